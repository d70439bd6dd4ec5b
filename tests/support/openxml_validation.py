"""Schema validation of every Word and Excel file that filingkit writes during a test."""

import zipfile
from functools import cache

from filingkit.core.filesystem import compute_sha256
from filingkit.rendering.spreadsheets import is_workbook_unmodified

_valid_hashes = set()


@cache
def _get_validator():
    from openxml_audit import OpenXmlValidator

    return OpenXmlValidator()


def _is_generated_file(path):
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as package:
        return package.comment.startswith(b"filingkit") or is_workbook_unmodified(path.read_bytes())


def find_schema_errors(directory):
    paths = [path for extension in ("docx", "xlsx") for path in directory.rglob(f"*.{extension}") if path.is_file()]
    errors = []
    for path in (
        path for path in paths if _is_generated_file(path) and compute_sha256(path.read_bytes()) not in _valid_hashes
    ):
        errors += [f"{path.name}: {error}" for error in _get_validator().validate(path).errors]
        _valid_hashes.update([] if errors else [compute_sha256(path.read_bytes())])
    return errors
