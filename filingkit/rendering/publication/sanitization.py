"""Text that must not be published: placeholders, internal paths, and characters that have no standard glyph."""

import re
from collections.abc import Collection
from functools import cache, partial
from pathlib import Path

from filingkit.authoring.letter import PLACEHOLDER_PATTERN
from filingkit.core.filesystem.transaction import get_transaction
from filingkit.documents.symbol_fonts import decode_symbol_font
from filingkit.editions.manifest import MANIFEST_FILE
from filingkit.rendering.spreadsheets import OutputSheet

__all__ = [
    "PLACEHOLDER_PATTERN",
    "PRIVATE_USE_PATTERN",
    "compile_input_paths",
    "escape_characters",
    "format_code_point",
    "normalize_characters",
    "quote_context",
    "redact_paths",
    "redact_quotation",
    "search_internal_name",
    "shorten_cell_paths",
    "shorten_paths",
]

PRIVATE_USE_PATTERN = re.compile("[\ue000-\uf8ff\U000f0000-\U0010ffff]")
_WINDOWS_PATH = (
    r"(?:\b[A-Za-z]:|(?<!\S)\\\\[\w.$-]+)\\(?:[^\\<>\n:]{1,60}\\)*(?:[^\\<>\n:]{1,60}?\.[a-z]{3,4}\b|[^\s<>]*)"
)
_POSIX_PATH = r"(?<![\w/.<:-])(?:[A-Za-z]:)?/(?:home|Users|tmp|var|private|mnt|Volumes|root|srv|opt|work)/[^\s<>]+"
_PATH_PATTERN = re.compile(rf"\bfile://[^\s<>]+|{_WINDOWS_PATH}|{_POSIX_PATH}")
_REDACTED_NAME = "[file name]"
_CONTEXT_LENGTH = 30

#: Pasted text keeps a symbol font's private-use code and loses the font. Only these codes have one likely meaning.
_SYMBOL_CODES = (0x25, 0x2B, 0x2D, *range(0x3C, 0x3F), 0xA3, 0xA5, 0xAE, *range(0xB0, 0xB5), *range(0xB7, 0xBD))
_SYMBOL_CODES += (*range(0xD2, 0xD5), 0xD6, 0xE5)
_WINGDINGS_CODES = (0x20, 0xA7, 0xD8, 0xE0, 0xFC)
_REPLACEMENTS = {
    **{chr(code): " " for code in (*range(0x20), *range(0x7F, 0xA0)) if chr(code) not in "\t\n\r"},
    **{chr(0xF000 + code): decode_symbol_font(chr(code), "Symbol") for code in _SYMBOL_CODES},
    **{chr(0xF000 + code): decode_symbol_font(chr(code), "Wingdings") for code in _WINGDINGS_CODES},
    "\uf03c": "&lt;",
    "\uf03e": "&gt;",
}
_REPLACED_PATTERN = re.compile(f"[{''.join(_REPLACEMENTS)}]")


def normalize_characters(html: str) -> str:
    """Replace control characters with spaces, and known symbol-font codes with their Unicode characters."""
    return _REPLACED_PATTERN.sub(lambda match: _REPLACEMENTS[match[0]], html)


def format_code_point(character: str) -> str:
    return f"U+{ord(character):04X}"


def escape_characters(text: str, characters: Collection[str]) -> str:
    """Replace each of `characters` with its code point, such as `[U+F04A]`."""
    return text.translate({ord(character): f"[{format_code_point(character)}]" for character in characters})


def compile_input_paths() -> re.Pattern[str]:
    """Return a pattern for the absolute path of each file and edition that the current action has read."""
    transaction = get_transaction()
    paths = set(transaction.input_paths) if transaction else set()
    paths |= {path.parent for path in paths if path.name == MANIFEST_FILE}
    return re.compile("|".join(map(re.escape, sorted(map(str, paths), reverse=True))) or "(?!)")


def shorten_paths(text: str, path_pattern: re.Pattern[str]) -> str:
    return path_pattern.sub(lambda match: Path(match[0]).name, text)


def shorten_cell_paths(grid: OutputSheet) -> OutputSheet:
    """Return `grid` with each input file's absolute path replaced by its file name."""
    shorten = cache(partial(shorten_paths, path_pattern=compile_input_paths()))
    return OutputSheet(
        grid.headers,
        [[shorten(cell) if isinstance(cell, str) else cell for cell in row] for row in grid.rows],
        grid.wrap_text,
    )


def search_internal_name(text: str, internal_names: Collection[str]) -> re.Match[str] | None:
    """Return a match of one of `internal_names` or of an input path in `text`, or None.

    Other paths are allowed, such as the location of a shared drive in a letter.
    """
    name_match = _compile_names(internal_names).search(text) if internal_names else None
    return name_match or compile_input_paths().search(text)


def _compile_names(names: Collection[str]) -> re.Pattern[str]:
    return re.compile(rf"(?<![\w.-])(?:{'|'.join(map(re.escape, sorted(names)))})(?!\w)", re.I)


def redact_paths(text: str) -> str:
    return _PATH_PATTERN.sub(_REDACTED_NAME, text)


def redact_quotation(text: str, internal_names: Collection[str]) -> str:
    """Return `text`, quoted from a file that the user may be unable to edit, in a form that can be published."""
    text = PLACEHOLDER_PATTERN.sub(r"[\g<name>]", redact_paths(text))
    text = _compile_names(internal_names).sub(_REDACTED_NAME, text) if internal_names else text
    return escape_characters(text, set(PRIVATE_USE_PATTERN.findall(text)) - _REPLACEMENTS.keys())


def quote_context(text: str, start: int, end: int) -> str:
    """Return `text[start:end]` with the words around it, on one line."""
    context = " ".join(text[max(start - _CONTEXT_LENGTH, 0) : end + _CONTEXT_LENGTH].split())
    return escape_characters(context, [character for character in context if not character.isprintable()])
