"""Optical character recognition. The submodules need the `ocr` extra, so they are imported only for a scan."""

import sys
from importlib.util import find_spec

#: onnxruntime has no build for a later Python. The `ocr` extra in pyproject.toml has the same limit.
_OCR_PYTHON_VERSION = (3, 14)


def describe_ocr_setup(python_version: tuple[int, int]) -> str:
    """Return the steps that make OCR available to a user who runs `python_version`."""
    alternative = "Or get the digital PDF, or a text conversion."
    if python_version <= _OCR_PYTHON_VERSION:
        return f'To read scans, install the ocr extra: in the filingkit folder, run pip install ".[ocr]". {alternative}'
    required, current = ("{}.{}".format(*version) for version in (_OCR_PYTHON_VERSION, python_version))
    return (
        f"Reading scans (OCR) needs Python {required}, and this is Python {current}. Use filingkit's zip for Windows, "
        f"which includes it. Or install Python {required} from python.org and, in the filingkit folder, run "
        f'python{required} -m venv --clear .venv && .venv/bin/pip install ".[ocr]". {alternative}'
    )


OCR_SETUP_REMEDY = describe_ocr_setup(sys.version_info[:2])


def is_ocr_available() -> bool:
    return all(find_spec(name) for name in ("rapidocr", "onnxruntime", "cv2"))
