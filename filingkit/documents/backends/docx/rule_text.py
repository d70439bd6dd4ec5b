"""Conversion of a Word file to rule text: changes accepted, and each footnote after the block that refers to it."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

from filingkit.documents.backends.docx.numbering import BULLET
from filingkit.documents.backends.docx.word_file import (
    WordBlock,
    WordFile,
    WordSection,
    flatten_block,
    get_accepted_text,
)
from filingkit.documents.block_formats import ParagraphFormat
from filingkit.documents.model import ContentBlock, Paragraph, ParagraphKind, Row, Table, TextRun, TextRuns
from filingkit.documents.rich_text import (
    MAX_BULLET_DEPTH,
    MAX_HEADING_LEVEL,
    build_rule_table,
    has_bold_header,
    map_row_runs,
    normalize_runs,
)

_KINDS_BY_STYLE: dict[str, ParagraphKind] = {"note": "note", "notice": "notice", "quote": "quote", "code": "code"}
_LIST_STYLE_PATTERN = re.compile(r"list (?P<kind>bullet|continue) ?(?P<depth>\d?)")


def extract_rule_text(
    file: WordFile, sections: Sequence[WordSection], used_labels: Collection[str] = ()
) -> list[ContentBlock]:
    """Return the body blocks of `sections`. A footnote whose label is in `used_labels` is renumbered."""
    converter = _RuleTextConverter(file, used_labels)
    return [result for section in sections for block in section.body for result in converter.convert_block(block)]


class _RuleTextConverter:
    def __init__(self, file: WordFile, used_labels: Collection[str]) -> None:
        blocks = (block for section in file.sections for block in section.body)
        self._note_paragraphs = [block for block in blocks if isinstance(block, Paragraph) and block.format.note_id]
        self._used_labels, self._labels_by_note = set(used_labels), dict[str, str]()
        #: The notes that the current block refers to for the first time.
        self._pending_note_ids: list[str] = []

    def convert_block(self, block: WordBlock) -> Iterator[ContentBlock]:
        """Yield the block, unless it is empty, and then its footnotes."""
        if isinstance(block, Table):
            yield from self._convert_table(block)
        elif isinstance(block, Paragraph) and not block.format.note_id:
            yield from self._convert_paragraph(block)
        note_ids, self._pending_note_ids = self._pending_note_ids, []
        yield from (note for note in map(self._convert_note, note_ids) if note.runs)

    def _convert_runs(self, runs: Iterable[TextRun]) -> TextRuns:
        return normalize_runs(self._convert_run(run) for run in runs if run.revision != "deleted")

    def _convert_run(self, run: TextRun) -> TextRun:
        if note_id := _get_note_id(run):
            return TextRun(self._assign_label(note_id, run.text), frozenset({"mark"}))
        return TextRun(run.text, run.styles - {"inherited_bold"})

    def _assign_label(self, note_id: str, preferred_label: str) -> str:
        if note_id not in self._labels_by_note:
            if preferred_label in self._used_labels:
                preferred_label = str(
                    1 + max((int(label) for label in self._used_labels if label.isdecimal()), default=0)
                )
            self._labels_by_note[note_id] = preferred_label
            self._used_labels.add(preferred_label)
            self._pending_note_ids.append(note_id)
        return self._labels_by_note[note_id]

    def _convert_note(self, note_id: str) -> Paragraph:
        """Join all the note's paragraphs into one."""
        paragraphs = (paragraph for paragraph in self._note_paragraphs if paragraph.format.note_id == note_id)
        runs = (run for paragraph in paragraphs for run in flatten_block(paragraph) if _get_note_id(run) != note_id)
        label = TextRun(self._labels_by_note[note_id], frozenset({"mark"}))
        return Paragraph(normalize_runs([label, TextRun(" "), *self._convert_runs(runs)]), "note")

    def _convert_paragraph(self, paragraph: Paragraph) -> Iterator[Paragraph]:
        runs, marker = self._convert_runs(paragraph.runs), paragraph.format.marker
        if runs:
            runs = runs if marker in ("", BULLET) else normalize_runs([TextRun(f"{marker} "), *runs])
            yield Paragraph(runs, *_classify_paragraph(paragraph))

    def _convert_table(self, table: Table) -> Iterator[Table]:
        """Yield `table` unless it is empty. Its header is the repeated header rows, or else a bold first row."""
        rows = [map_row_runs(row, self._convert_runs) for row in table.all_rows if not _is_deleted_row(row)]
        if any(cell.runs for row in rows for cell in row):
            yield build_rule_table(rows, min(table.header_row_count or int(has_bold_header(rows)), len(rows)))


def _get_note_id(run: TextRun) -> str:
    return run.inline_object.value if run.inline_object and run.inline_object.kind == "footnote" else ""


def _classify_paragraph(paragraph: Paragraph) -> tuple[ParagraphKind, int]:
    """Return the kind and the level that `paragraph` has in rule text."""
    formatting = paragraph.format
    if formatting.outline_level:
        return "heading", min(formatting.outline_level, MAX_HEADING_LEVEL)
    list_style = _LIST_STYLE_PATTERN.fullmatch(formatting.style_name)
    if formatting.marker == BULLET or (list_style and not formatting.marker):
        return _classify_list_item(formatting, list_style)
    if formatting.is_boxed or paragraph.is_floating:
        return "notice", 0
    return _KINDS_BY_STYLE.get(formatting.style_name, "plain"), 0


def _classify_list_item(formatting: ParagraphFormat, list_style: re.Match[str] | None) -> tuple[ParagraphKind, int]:
    style_depth = int(list_style["depth"] or 1) if list_style else 1
    depth = min(max(formatting.list_level + 1, style_depth), MAX_BULLET_DEPTH)
    return "more" if list_style and list_style["kind"] == "continue" else "bullet", depth


def _is_deleted_row(row: Row) -> bool:
    runs = [run for cell in row for run in cell.runs]
    return any(run.revision == "deleted" for run in runs) and not get_accepted_text(runs)
