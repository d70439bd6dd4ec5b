"""Converting the worksheets of a workbook, or a set of CSV files, to a document."""

from collections.abc import Mapping, Sequence

from filingkit.core.normalization import normalize_name
from filingkit.documents.backends.spreadsheet.grid import CellPosition, WorksheetGrid
from filingkit.documents.backends.spreadsheet.segmentation import SheetRegion, SheetSegmentation
from filingkit.documents.backends.spreadsheet.visible_grid import VisibleGrid
from filingkit.documents.layout.labels import parse_label
from filingkit.documents.layout.outline import Outline
from filingkit.documents.model import Block, Document, Paragraph, ParagraphLayout, Precision, Table
from filingkit.documents.tables.continuation import append_fragment_rows
from filingkit.documents.tables.grid import CellGrid, split_grid_into_tables
from filingkit.documents.tables.settings import DEFAULT_TABLE_SETTINGS, TableSettings


def convert_worksheets(
    name: str,
    worksheets: Mapping[str, WorksheetGrid],
    precision: Precision,
    settings: TableSettings = DEFAULT_TABLE_SETTINGS,
) -> Document:
    """Return a document of `worksheets`. Each key is the prefix of its cell locations, such as `Ex 8` in `Ex 8!D41`."""
    is_workbook = precision == Precision.UNROUNDED
    converters = [_WorksheetConverter(worksheet, location, settings) for location, worksheet in worksheets.items()]
    title_sets = [{title.text for title in converter.find_titles()} for converter in converters]
    document = Document(name, "workbook" if is_workbook else "CSV", [], precision)
    for converter, titles in zip(converters, title_sets, strict=True):
        document.blocks += converter.build_blocks(_find_common_titles(titles, title_sets))
    for table in document.tables:
        table.has_explicit_merges = is_workbook
    return document


def _find_common_titles(titles: set[str], title_sets: Sequence[set[str]]) -> set[str]:
    """Return those of one sheet's `titles` that at least half of the differently titled sheets also have."""
    other_sets = [other for other in title_sets if other and other != titles]
    return {title for title in titles if 0 < len(other_sets) <= 2 * sum(title in other for other in other_sets)}


class _WorksheetConverter:
    def __init__(self, worksheet: WorksheetGrid, location: str, settings: TableSettings) -> None:
        self._sheet_name, self._grid, self._settings = worksheet.name, VisibleGrid(worksheet, location), settings
        segmentation = SheetSegmentation(self._grid, settings)
        self._regions, self._paragraphs = segmentation.regions, dict(sorted(segmentation.paragraphs.items()))
        self._outline = Outline()
        self._blocks: list[Block] = []
        #: The last table that was started, and the columns of its region.
        self._last_table: tuple[Table, list[int]] | None = None

    def find_titles(self) -> list[Paragraph]:
        """Return the headings above the first table."""
        first_row = min((region.rows[0] for region in self._regions), default=0)
        return [item for (row, _), item in self._paragraphs.items() if row < first_row and item.kind == "heading"]

    def build_blocks(self, common_titles: set[str]) -> list[Block]:
        """Return the blocks in reading order. `common_titles` are also on other sheets, so they name no table."""
        for title in self.find_titles():
            if title.text in common_titles:
                title.kind = "page_decoration"
        pending = dict(self._paragraphs)
        for region in self._regions:
            paragraphs = [
                pending.pop(position) for position in list(pending) if self._precedes_region(position, region)
            ]
            for detected in split_grid_into_tables(self._build_cell_grid(region)):
                for cell in detected.captions:
                    paragraphs.append(
                        Paragraph.from_lines("heading", [cell], ParagraphLayout(is_adjacent_to_previous=True))
                    )
                self._add_table(detected.table, paragraphs, region)
                paragraphs = []
        return [*self._blocks, *pending.values(), *self._grid.iter_extra_blocks()]

    def _add_table(self, table: Table, paragraphs_above: Sequence[Paragraph], region: SheetRegion) -> None:
        for paragraph in paragraphs_above:
            self._outline.add_block(paragraph)
        self._blocks += paragraphs_above
        last_table, last_columns = self._last_table or (None, None)
        if last_table and last_columns == region.columns and _is_continuation(table, last_table, paragraphs_above):
            append_fragment_rows(last_table, table, table.rows)
        else:
            self._assign_table_name(table)
            self._blocks.append(table)
            self._last_table = table, region.columns
        self._outline.add_block(table)

    def _precedes_region(self, position: CellPosition, region: SheetRegion) -> bool:
        """Return whether `position` is above `region`, and is not above another region to its right."""
        row, column = position
        neighbor_starts = (other.columns[0] for other in self._regions if other.has_vertical_overlap(region))
        return row < region.rows[0] and not any(region.columns[-1] < start <= column for start in neighbor_starts)

    def _assign_table_name(self, table: Table) -> None:
        """Name `table` from the headings above it, or else from the sheet name, unless that is like `Sheet1`."""
        self._outline.assign_table_name(table, [])
        label, title = parse_label(self._sheet_name) or (None, self._sheet_name)
        is_default_name = normalize_name(title).rstrip("0123456789") == "sheet"
        table.sheet_name, table.label = self._sheet_name, table.label or label
        table.title = table.title or ("" if is_default_name else title)

    def _build_cell_grid(self, region: SheetRegion) -> CellGrid:
        column_spans = {}
        for (row, start), span in self._grid.column_spans.items():
            if row in region.rows and start in region.columns:
                nonempty_span = sum(start <= column < start + span for column in region.columns)
                column_spans[region.rows.index(row), region.columns.index(start)] = nonempty_span
        rows = [[self._grid.build_cell(row, column) for column in region.columns] for row in region.rows]
        return CellGrid(rows, column_spans, settings=self._settings)


def _is_continuation(table: Table, previous: Table, paragraphs_between: Sequence[Paragraph]) -> bool:
    """Return whether `table` has the width of `previous`, no header, and no title that `previous` lacks."""
    if not any(previous.header_texts) or any(table.header_texts) or len(previous.headers) != len(table.headers):
        return False
    return all(item.kind == "page_decoration" or item.text in previous.captions for item in paragraphs_between)
