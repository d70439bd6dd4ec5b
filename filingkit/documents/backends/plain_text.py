"""The backend for text and Markdown conversions. It assigns positions, so that later stages treat them like a PDF."""

import html
import re
import unicodedata

from filingkit.documents.backends.latex import strip_latex
from filingkit.documents.layout.revision_marks import apply_revision_marks
from filingkit.documents.page import Page, Phrase, TextLine, Word

# The synthetic geometry of a text, in points.
_FONT_SIZE, _LINE_HEIGHT, _CHARACTER_WIDTH, _CELL_WIDTH = 10, 12, 5, 200
#: Private-use characters that delimit strikethrough text.
STRIKE_ON, STRIKE_OFF = "\ue000", "\ue001"
_STRIKETHROUGH_PATTERN = re.compile(r"~~(.+?)~~|<(?:s|del|strike)>(.*?)</(?:s|del|strike)>", re.I)
_STYLE_MARKUP_PATTERN = re.compile(
    r"</?(u|i|b|em|strong|ins|sup|sub|span|p|table|thead|tbody|tr)( [^<>]*)?>|\*\*|<!--.*?-->", re.I
)
_HTML_CELL_PATTERN = re.compile(r"<t[dh]( [^<>]*)?>(.*?)</t[dh]>", re.I)
_SEPARATOR_LINE_PATTERN = re.compile(r"[\s|:+=_*-]*")


def read_text_pages(text: str) -> list[Page]:
    """Return the pages between form feeds. Without any, there is one page with no number."""
    page_texts = text.split("\f")
    pages, first_line_number = [], 1
    for index, page_text in enumerate(page_texts, 1):
        page_number = index if len(page_texts) > 1 else None
        lines = (
            _parse_line(row, page_number, line_number)
            for line_number, source in enumerate(page_text.split("\n"), first_line_number)
            for row in re.split(r"(?<=</tr>)", source)
        )
        pages.append(apply_revision_marks(Page(page_number, tuple(filter(None, lines)))))
        first_line_number += page_text.count("\n")
    return pages


def _parse_line(source: str, page: int | None, number: int) -> TextLine | None:
    if _SEPARATOR_LINE_PATTERN.fullmatch(source):
        return None
    is_bold = bool(re.match(r"\s*#{1,6} |\s*\*\*[^*]+\*\*\s*$", source))
    text = re.sub(r"^\s*#{1,6} ", "", source.rstrip())
    is_footnote = re.match(r"\* [A-Z]", text)
    bullet = None if is_footnote else re.match(r" *[-*+•] +(?=[^\d\s]|\d+[.)] )", text)
    text = _strip_markup(text[bullet.end() :] if bullet else text)
    return _build_line(text, _split_cells(text), page, number, is_bold=is_bold, is_list_item=bool(bullet))


def build_plain_line(text: str, number: int, *, bold: bool, bullet: bool, is_row: bool) -> TextLine | None:
    """Return a line for `text`, whose only markup is tabs, `STRIKE_ON` and `STRIKE_OFF`."""
    cells = text.split("\t") if is_row or "\t" in text else None
    return _build_line(text, cells, None, number, is_bold=bold, is_list_item=bullet)


def get_line_top(number: int) -> float:
    return number * _LINE_HEIGHT - _FONT_SIZE


def _build_line(
    text: str, cells: list[str] | None, page: int | None, number: int, *, is_bold: bool, is_list_item: bool
) -> TextLine | None:
    baseline = number * _LINE_HEIGHT
    phrases = [] if cells else _build_phrases(text, 0, _CHARACTER_WIDTH, baseline, is_bold)
    for index, cell in enumerate(cells or ()):
        # The characters are narrow enough for the text to fit in its cell.
        character_width = min(1, (_CELL_WIDTH - 2 * _CHARACTER_WIDTH) / (len(cell) or 1))
        phrases += _build_phrases(" ".join(cell.split()), index * _CELL_WIDTH, character_width, baseline, is_bold)
    if not phrases:
        return None
    return TextLine(tuple(phrases), page, number, is_list_item=is_list_item, cell_width=_CELL_WIDTH if cells else 0)


def _strip_markup(text: str) -> str:
    text = strip_latex(text)
    text = _STRIKETHROUGH_PATTERN.sub(lambda match: STRIKE_ON + (match[1] or match[2] or "") + STRIKE_OFF, text)
    text = re.sub(r"<sup>(\d+)</sup>", r" *", text, flags=re.I)
    text = re.sub(r"<br */?>", " ", _STYLE_MARKUP_PATTERN.sub("", text), flags=re.I)
    text = re.sub(r"&(amp|lt|gt|nbsp|ndash|mdash|quot|#\d+);", lambda entity: html.unescape(entity[0]), text)
    text = re.sub(r"\\([$*_#%&.()\[\]-])", r"\1", text)
    return normalize_characters(text)


def normalize_characters(text: str) -> str:
    """Return `text` with ligatures expanded and invisible characters removed. Superscripts and fractions are kept."""
    return "".join(map(_normalize_character, text))


def _normalize_character(character: str) -> str:
    if character.isascii():
        return character if character.isprintable() or character == "\t" else " "
    category = unicodedata.category(character)
    if category == "Cf":
        return ""
    return character if category == "No" else unicodedata.normalize("NFKC", character)


def _split_cells(text: str) -> list[str] | None:
    """Return the cells of an HTML, Markdown or tab-separated row, or None if `text` is not a row."""
    cells = []
    for attributes, cell in _HTML_CELL_PATTERN.findall(text):
        span = re.search(r"colspan=\W?(\d\d?)", attributes)
        cells += [cell] + [""] * (int(span[1]) - 1 if span else 0)
    if cells:
        return cells
    if text.lstrip().startswith("|"):
        return text.strip()[1:].split("|")
    return text.split("\t") if "\t" in text else None


def _build_phrases(text: str, left: float, character_width: float, baseline: float, is_bold: bool) -> list[Phrase]:
    """Split `text` into phrases at two or more spaces, except for exactly two after the end of a sentence."""
    phrases: list[list[Word]] = []
    is_deleting, previous_end = False, 0
    for match in re.finditer(r"\S+", text):
        kept_text, deleted_text, is_deleting = _split_deleted_text(match[0], is_deleting=is_deleting)
        gap = match.start() - previous_end
        if not phrases or gap > 2 or (gap == 2 and not re.search(r"[a-z][.:]$", text[:previous_end])):
            phrases.append([])
        previous_end = match.end()
        x0, x1 = left + match.start() * character_width, left + match.end() * character_width
        phrases[-1].append(Word(kept_text, x0, x1, baseline, _FONT_SIZE, is_bold, deleted_text))
    return list(map(tuple, phrases))


def _split_deleted_text(word: str, *, is_deleting: bool) -> tuple[str, str, bool]:
    """Return the kept and deleted characters of `word`, and whether a strikethrough is open after it."""
    kept_text = deleted_text = ""
    for character in word:
        if character in (STRIKE_ON, STRIKE_OFF):
            is_deleting = character == STRIKE_ON
        elif is_deleting:
            deleted_text += character
        else:
            kept_text += character
    return kept_text, deleted_text, is_deleting
