"""Table rows compressed page by page, to limit the memory use of long documents."""

import pickle
import zlib
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple, overload

from filingkit.documents.model import Diagnostic, PageLayout, Row, Table, TableCell, get_cell_texts
from filingkit.documents.tables.settings import DEFAULT_TABLE_SETTINGS

_NO_BOX = (0.0, 0.0, 0.0, 0.0)
#: The fastest level. The highest saves 20% more memory, but takes three times as long.
_COMPRESSION_LEVEL = 1

#: By row index and column index.
type _SparseTexts = dict[tuple[int, int], str]


class _PackedSegment(NamedTuple):
    """The compressed rows of one page."""

    row_count: int
    location: str
    page: int | None
    texts: bytes
    boxes: bytes
    warnings: _SparseTexts
    merged_texts: _SparseTexts

    def unpack_texts(self) -> list[list[str]]:
        rows: list[list[str]] = pickle.loads(zlib.decompress(self.texts))
        return rows

    def unpack_rows(self) -> Iterator[Row]:
        edges = iter(array("f", zlib.decompress(self.boxes)))
        boxes = (box if box != _NO_BOX else None for box in zip(edges, edges, edges, edges, strict=True))
        for row_index, texts in enumerate(self.unpack_texts()):
            row = [
                TableCell(text, self.location, self.page, next(boxes), self.warnings.get((row_index, index), ""))
                for index, text in enumerate(texts)
            ]
            if self.merged_texts:
                row = [
                    cell._replace(merged_text=self.merged_texts.get((row_index, index), ""))
                    for index, cell in enumerate(row)
                ]
            yield row


type _Segment = _PackedSegment | list[Row]


class PackedRows(Sequence[Row]):
    """Packed and unpacked segments as one sequence of rows. Iteration is fast, and indexing takes linear time."""

    def __init__(self, segments: Iterable[_Segment]) -> None:
        self.segments = list(segments)

    def __len__(self) -> int:
        return sum(item.row_count if isinstance(item, _PackedSegment) else len(item) for item in self.segments)

    def __iter__(self) -> Iterator[Row]:
        for segment in self.segments:
            yield from segment.unpack_rows() if isinstance(segment, _PackedSegment) else segment

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | list[Row]:
        if isinstance(index, slice):
            return list(islice(self, *index.indices(len(self))))
        return next(islice(self, range(len(self))[index], None))


def pack_page_layout(layout: PageLayout) -> PageLayout:
    """Compress the rows of `layout` in place, and drop each cell's source words, which take 20 times the memory."""
    for table in layout.tables:
        table.headers, *table.header_rows = map(_drop_source_words, (table.headers, *table.header_rows))
        table.rows = _pack_rows(table.rows) if table.rows else []
    for paragraph in layout.paragraphs:
        paragraph.lines = _drop_source_words(paragraph.lines)
    layout.blocks = [
        block._replace(cell=_drop_source_words([block.cell])[0]) if isinstance(block, Diagnostic) else block
        for block in layout.blocks
    ]
    return layout


def _drop_source_words(cells: Sequence[TableCell]) -> Row:
    return [cell._replace(words=(), line=None) for cell in cells]


def _pack_rows(rows: Sequence[Row]) -> PackedRows:
    texts = pickle.dumps(list(map(get_cell_texts, rows)))
    boxes = array("f", chain.from_iterable([cell.box or _NO_BOX for row in rows for cell in row])).tobytes()
    merged_texts = {
        (row_index, index): cell.merged_text
        for row_index, row in enumerate(rows)
        for index, cell in enumerate(row)
        if cell.merged_text
    }
    first_cell = rows[0][0]
    texts, boxes = zlib.compress(texts, _COMPRESSION_LEVEL), zlib.compress(boxes, _COMPRESSION_LEVEL)
    warnings = _collect_warnings(rows)
    return PackedRows(
        [_PackedSegment(len(rows), first_cell.location, first_cell.page, texts, boxes, warnings, merged_texts)]
    )


def concatenate_rows(*row_sequences: Sequence[Row]) -> Sequence[Row]:
    """Return the rows of all `row_sequences`, without unpacking any."""
    segments = [segment for rows in row_sequences for segment in _get_segments(rows)]
    is_packed = any(isinstance(segment, _PackedSegment) for segment in segments)
    return PackedRows(segments) if is_packed else [row for rows in row_sequences for row in rows]


def iter_text_rows(rows: Sequence[Row]) -> Iterator[list[str]]:
    """Yield the cell texts of each row. For packed rows, this is much faster than building the cells."""
    for segment in _get_segments(rows):
        yield from segment.unpack_texts() if isinstance(segment, _PackedSegment) else map(get_cell_texts, segment)


def sample_text_rows(rows: Sequence[Row]) -> list[list[str]]:
    """Return the texts of enough rows to infer the column types."""
    return list(islice(iter_text_rows(rows), DEFAULT_TABLE_SETTINGS.type_sample_rows))


def iter_table_diagnostics(table: Table) -> Iterator[Diagnostic]:
    """Yield a diagnostic for each cell that has a warning, and then the diagnostics of the table itself."""
    has_row_warnings = any(
        segment.warnings if isinstance(segment, _PackedSegment) else _collect_warnings(segment)
        for segment in _get_segments(table.rows)
    )
    for row_number, row in enumerate(chain([table.headers], table.rows if has_row_warnings else ())):
        for cell, header in zip(row, table.header_texts, strict=True):
            if cell.warning:
                reason = f"'{cell.text}': {cell.warning}" if cell.text else cell.warning
                yield Diagnostic(reason, cell, row_number, header)
    yield from table.diagnostics


def _get_segments(rows: Sequence[Row]) -> list[_Segment]:
    return rows.segments if isinstance(rows, PackedRows) else [list(rows)]


def _collect_warnings(rows: Sequence[Row]) -> _SparseTexts:
    return {
        (row_index, index): cell.warning
        for row_index, row in enumerate(rows)
        for index, cell in enumerate(row)
        if cell.warning
    }
