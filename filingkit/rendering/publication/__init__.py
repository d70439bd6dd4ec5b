"""The publication invariant: every outgoing file is written by `publish_files`, which reads it back first."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import remove_file, write_file
from filingkit.core.formatting import format_list
from filingkit.documents.backends.pdf.document import ProgressCallback, ignore_progress
from filingkit.editions.model import Edition
from filingkit.rendering.publication import readback, sanitization
from filingkit.rendering.publication.hidden_content import find_hidden_content

_NOTHING_WRITTEN = "Nothing was written."
_CHECK_TEMPLATE = f"{_NOTHING_WRITTEN} If you use your own templates, check them first."
_MAX_LISTED_ITEMS = 8


class FileKind(Enum):
    #: Generated for a recipient. Every check applies.
    DOCUMENT = auto()
    #: Generated for a recipient, and quotes input that may be faulty, so it may contain a placeholder.
    REPORT = auto()
    #: Generated for the office, so it may contain paths and file names too.
    INTERNAL = auto()
    #: The user's own file, which is sent unchanged.
    ATTACHMENT = auto()


@dataclass(frozen=True)
class OutgoingFile:
    content: bytes
    kind: FileKind = FileKind.DOCUMENT
    #: For a generated PDF or Word file, the HTML documents whose text it must contain.
    source_html: Sequence[str] = ()
    #: The editions whose tables extraction must find in it, cell for cell.
    editions: Sequence[Edition] = ()
    allows_tracked_changes: bool = False


def publish_files(
    files: Mapping[Path, OutgoingFile],
    *,
    internal_names: Collection[str] = (),
    obsolete_paths: Iterable[Path] = (),
    progress: ProgressCallback = ignore_progress,
) -> list[Path]:
    """Validate all `files`, remove `obsolete_paths`, and write `files` in order. A validation error changes nothing.

    `internal_names` are the file names that no generated file may contain.
    """
    for index, (path, file) in enumerate(files.items()):
        progress("Reading the files back", index, len(files))
        _validate_file(path.name, file, internal_names)
    for path in obsolete_paths:
        remove_file(path)
    for path, file in files.items():
        write_file(path, file.content)
    return list(files)


def _validate_file(name: str, file: OutgoingFile, internal_names: Collection[str]) -> None:
    if file.kind is FileKind.ATTACHMENT:
        require_no_hidden_content(name, file.content)
        return
    suffix = Path(name).suffix
    if suffix in (".pdf", ".docx") and not file.source_html:
        raise ValueError(f"source_html is required for the generated file {name!r}.")
    if suffix == ".docx":
        _require_no_hidden_letterhead_content(name, file)
    file_text = _read_valid_pdf(name, file.content) if suffix == ".pdf" else readback.read_text(suffix, file.content)
    if file.kind is not FileKind.INTERNAL:
        _validate_publishable_text(name, file_text, file, internal_names)
    if missing_text := readback.find_missing_text(file.source_html, file_text):
        raise FilingError.create("not-read-back", name, f"{missing_text}, does not read back from it.", _CHECK_TEMPLATE)
    try:
        readback.require_edition_tables(name, file.content, file.editions)
    except FilingError as error:
        raise error.replace_location(name).append_remedy(_CHECK_TEMPLATE) from error


def require_no_hidden_content(name: str, content: bytes) -> None:
    """Raise `FilingError` if `content`, the file `name`, has hidden content.

    There is no override, because an attachment cannot be recalled once it is sent.
    """
    if descriptions := find_hidden_content(name, content):
        cause = f"it cannot be sent, as it has hidden content: {_format_descriptions(descriptions)}."
        remedy = f"{_NOTHING_WRITTEN} Delete that content from a copy of the file, and use the copy in its place."
        raise FilingError.create("hidden-content", name, cause, remedy)


def _require_no_hidden_letterhead_content(name: str, file: OutgoingFile) -> None:
    if descriptions := find_hidden_content(name, file.content, allows_tracked_changes=file.allows_tracked_changes):
        cause = f"it would have hidden content from the letterhead: {_format_descriptions(descriptions)}."
        raise FilingError.create("hidden-content", name, cause, f"{_NOTHING_WRITTEN} Delete that from the letterhead.")


def _format_descriptions(descriptions: Sequence[str]) -> str:
    remaining_count = len(descriptions) - _MAX_LISTED_ITEMS
    return "; ".join([*descriptions[:_MAX_LISTED_ITEMS], *[f"and {remaining_count} more"] * (remaining_count > 0)])


def _read_valid_pdf(name: str, content: bytes) -> str:
    """Return the PDF's text. Raise if a glyph is missing, or if any text is outside its page."""
    pdf_text = readback.read_pdf_text(content)
    if characters := readback.find_missing_glyphs(content):
        raise _build_glyph_error(name, characters, pdf_text.text)
    for page_number, clipped_text in pdf_text.clipped[:1]:
        cause = f"'{clipped_text}' runs off the edge of page {page_number}."
        remedy = f"{_CHECK_TEMPLATE} Otherwise shorten that text, or split its table."
        raise FilingError.create("not-read-back", name, cause, remedy)
    return pdf_text.text


def _build_glyph_error(name: str, characters: Sequence[str], file_text: str) -> FilingError:
    code_points = format_list(sanitization.format_code_point(character) for character in characters[:_MAX_LISTED_ITEMS])
    index = file_text.find(characters[0])
    context = f", in '{sanitization.quote_context(file_text, index, index + 1)}'" if index >= 0 else ""
    cause = f"a character would print as a box, as no font has it: {code_points}{context}."
    remedy = f"{_NOTHING_WRITTEN} Type that character again or delete it, or install a font that has it."
    return FilingError.create("missing-glyph", name, cause, remedy)


def _validate_publishable_text(name: str, file_text: str, file: OutgoingFile, internal_names: Collection[str]) -> None:
    if file.kind is FileKind.DOCUMENT and (match := sanitization.PLACEHOLDER_PATTERN.search(file_text)):
        cause = f"{match[0]} has not been filled in, in '{sanitization.quote_context(file_text, *match.span())}'."
        raise FilingError.create(
            "unresolved-placeholder", name, cause, f"{_NOTHING_WRITTEN} Replace it with the value."
        )
    if match := sanitization.search_internal_name(file_text, internal_names):
        context = sanitization.quote_context(file_text, *match.span())
        cause = f"it would print an internal path or file name, in '{context}'."
        raise FilingError.create("internal-name", name, cause, f"{_NOTHING_WRITTEN} Remove that name from the text.")
    if name.endswith(".docx") and (characters := sanitization.PRIVATE_USE_PATTERN.findall(file_text)):
        raise _build_glyph_error(name, list(dict.fromkeys(characters)), file_text)
