"""Matching of images. A recompressed or printed copy has the same pixels, apart from noise."""

import io
from typing import TYPE_CHECKING

from filingkit.documents.model import Picture

if TYPE_CHECKING:
    from PIL.Image import Image

#: The tolerance for compression and resampling noise in a color channel, from 0 to 255, after blurring.
_MAX_CHANNEL_DIFFERENCE = 40
_BLUR_RADIUS_PIXELS = 1.0
_ASPECT_RATIO_TOLERANCE = 0.04


class ImageIndex:
    """Assigns each picture a key, which equivalent pictures share."""

    def __init__(self) -> None:
        self._keys: dict[bytes, str] = {}
        self._images: dict[str, Image] = {}

    def get_image_key(self, picture: Picture) -> str:
        if picture.content not in self._keys:
            image = _open_image(picture.content)
            matching_keys = (
                key for key, other_image in self._images.items() if image and _are_images_equivalent(image, other_image)
            )
            key = self._keys[picture.content] = next(matching_keys, f"picture #{len(self._keys)}")
            self._images |= {key: image} if image and key not in self._images else {}
        return self._keys[picture.content]


def _open_image(content: bytes) -> Image | None:
    """Return the image on a white background, or None if `content` is not one. It is then compared by its bytes."""
    from PIL import Image

    try:
        image = Image.open(io.BytesIO(content), formats=("PNG", "JPEG", "GIF", "BMP", "TIFF")).convert("RGBA")
    except OSError, ValueError, Image.DecompressionBombError:
        return None
    return Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("RGB")


def _are_images_equivalent(image: Image, other_image: Image) -> bool:
    from PIL import ImageChops, ImageFilter
    from PIL.Image import Resampling

    if abs(image.width * other_image.height / (image.height * other_image.width) - 1) > _ASPECT_RATIO_TOLERANCE:
        return False
    size = min(image.size, other_image.size)
    first, second = (
        source.resize(size, Resampling.LANCZOS).filter(ImageFilter.GaussianBlur(_BLUR_RADIUS_PIXELS))
        for source in (image, other_image)
    )
    return max(ImageChops.difference(first, second).tobytes()) <= _MAX_CHANNEL_DIFFERENCE
