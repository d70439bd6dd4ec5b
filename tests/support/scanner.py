"""A simulated scanner: skew, blur, noise and specks, saved as a black-and-white or grayscale PDF."""

import random

import numpy as np
import pypdfium2
from PIL import Image, ImageFilter


def simulate_scan(
    source_path, output_path, *, dpi=200, skew=1.5, noise=18, grayscale=False, rotation=0, seed=0, pages=None
):
    rng, noise_rng = random.Random(seed), np.random.default_rng(seed)
    images = []
    with pypdfium2.PdfDocument(source_path) as pdf:
        for page_number in pages or range(1, len(pdf) + 1):
            image = pdf[page_number - 1].render(scale=dpi / 72, grayscale=True).to_pil().convert("L")
            image = image.rotate(rng.uniform(-skew, skew), Image.BICUBIC, fillcolor=255).rotate(rotation, expand=True)
            pixels = np.array(image.filter(ImageFilter.GaussianBlur(dpi / 330)), float) * 0.85 + 20
            pixels += noise_rng.normal(0, noise, pixels.shape)
            pixels[noise_rng.random(pixels.shape) < 0.0002] = 0
            images.append(Image.fromarray(pixels.clip(0, 255).astype(np.uint8) if grayscale else pixels > 150))
    images[0].save(output_path, save_all=True, append_images=images[1:], resolution=dpi)
    return output_path
