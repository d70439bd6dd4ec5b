"""Locations of the bundled templates and specimens: inside the package when installed, beside it in a checkout."""

from pathlib import Path

PACKAGE_DIRECTORY = Path(__file__).parent.parent
_INSTALLED_DIRECTORY = PACKAGE_DIRECTORY / "_bundled"
_RESOURCE_ROOT = _INSTALLED_DIRECTORY if _INSTALLED_DIRECTORY.is_dir() else PACKAGE_DIRECTORY.parent

TEMPLATES_DIRECTORY = _RESOURCE_ROOT / "templates"
SPECIMENS_DIRECTORY = _RESOURCE_ROOT / "source_pdfs"
SAMPLES_DIRECTORY = PACKAGE_DIRECTORY / "samples"
