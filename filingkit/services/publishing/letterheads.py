"""Installing a Word letterhead in a workspace's template directory."""

from itertools import count
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import read_bytes, read_if_exists, write_file
from filingkit.documents.backends.docx.parser import is_word_file, read_word_file
from filingkit.rendering.templates import LETTERHEAD_FILE_NAME, Templates


def set_letterhead(template_directory: Path, data: bytes, file_name: str) -> None:
    """Validate and store the letterhead `data`. The previous letterhead is kept under a numbered name."""
    if not is_word_file(data):
        raise FilingError.create("bad-template", file_name, "this is not a Word file.", "Save it from Word as .docx.")
    read_word_file(data, Path(file_name))
    current_path = Templates(template_directory).letterhead if template_directory.is_dir() else None
    if current_path and (current_data := read_bytes(current_path)) != data:
        backup_paths = (template_directory / f"earlier-letterhead-{number}.docx" for number in count(1))
        write_file(next(path for path in backup_paths if read_if_exists(path) in (None, current_data)), current_data)
    write_file(current_path or template_directory / LETTERHEAD_FILE_NAME, data)
