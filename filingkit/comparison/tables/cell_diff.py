"""The differences between the headers, rows and cells of two matched tables."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby

from filingkit.comparison.context import NEW, OLD, VERSIONS, ComparisonContext, OldNew, assign_to_version
from filingkit.comparison.equivalence import (
    CellComparator,
    are_labels_equivalent,
    get_displayed_text,
    normalize_cell_text,
)
from filingkit.comparison.model import UNMATCHED_COLUMN_KINDS, UNMATCHED_ROW_KINDS, Difference, TablePair
from filingkit.comparison.tables.column_matching import get_column_cells, match_columns
from filingkit.comparison.tables.normalization import is_subheading, normalize_table_pair
from filingkit.comparison.tables.row_matching import RowSignature, count_key_columns, match_rows
from filingkit.comparison.tokens import compute_token_keys
from filingkit.core.cell_types import FRACTIONAL_TYPES, classify_cell
from filingkit.core.formatting import format_list
from filingkit.core.numbers.grammar import parse_number_value
from filingkit.documents.model import Precision, Row, Table, TableCell, get_cell_texts
from filingkit.documents.page import merge_boxes

HEADER_CHANGED_REASON = "The column's heading differs."
#: This many changed headers in one table are reported as one difference.
_MIN_MERGED_HEADER_COUNT = 4


def compare_table_pair(pair: TablePair, old: Table, new: Table, context: ComparisonContext) -> None:
    """Set the differences, the compared cell count and the page pairs of `pair`."""
    differ = _TableDiffer(pair.name, normalize_table_pair(old, new, context), context)
    pair.differences += [*differ.find_unmatched_columns(), *differ.compare_headers(), *differ.compare_rows()]
    pair.compared_cell_count = len(differ.row_matches) * len(differ.column_pairs)
    pair.page_pairs = differ.get_page_pairs()
    differ.record_unmatched_units()


class _TableDiffer:
    """`column_pairs` has the old and new index of each matched column. `row_matches` maps old row indexes to new."""

    def __init__(self, name: str, tables: OldNew[Table], context: ComparisonContext) -> None:
        self._name, self._tables, self._context = name, tables, context
        #: The version whose text names the rows and columns in a difference: the printed one.
        self._label_version = context.less_precise_version or OLD
        column_pairs = sorted(match_columns(*tables, context), key=lambda indexes: indexes[self._label_version])
        self.column_pairs = self._move_label_columns_first(column_pairs)
        self._has_explicit_merges = all(table.has_explicit_merges for table in tables) or not context.is_cross_format
        self._comparators = list(map(self._build_comparator, self.column_pairs))
        self._subheading_indexes = self._find_subheading_indexes()
        old_signatures, new_signatures = map(self._compute_row_signatures, VERSIONS)
        self._key_width = count_key_columns(old_signatures, new_signatures, len(self.column_pairs))
        self.row_matches = match_rows(old_signatures, new_signatures, self._key_width) if self.column_pairs else {}

    def _build_comparator(self, column_pair: OldNew[int]) -> CellComparator:
        old, new = self._tables
        columns = get_column_cells(old, column_pair[OLD]), get_column_cells(new, column_pair[NEW])
        header = old.header_texts[column_pair[OLD]]
        return CellComparator(columns, self._context, header, has_explicit_merges=self._has_explicit_merges)

    def _find_subheading_indexes(self) -> list[list[int | None]]:
        """Return, by version, the index of the subheading row above each row."""
        indexes = [_find_row_subheadings(table.rows) for table in self._tables]
        is_spreadsheet_against_other = self._context.has_spreadsheet and self._context.is_cross_format
        # A single subheading may be an ordinary row whose values are blank.
        if is_spreadsheet_against_other and all(len(set(table_indexes) - {None}) < 2 for table_indexes in indexes):
            return [[None] * len(table.rows) for table in self._tables]
        return indexes

    def _move_label_columns_first(self, column_pairs: list[OldNew[int]]) -> list[OldNew[int]]:
        """Return `column_pairs` with label columns before factor columns. A printed table's order is unchanged."""
        version = self._label_version

        def has_fractions(column_pair: OldNew[int]) -> bool:
            cells = get_column_cells(self._tables[version], column_pair[version])
            return any(classify_cell(cell.text) in FRACTIONAL_TYPES for cell in cells)

        if self._context.documents[version].precision == Precision.PRINTED or len(column_pairs) < 2:
            return column_pairs
        starts_with_range = all(map(has_fractions, column_pairs[:2])) and not has_fractions(column_pairs[-1])
        return column_pairs if starts_with_range else sorted(column_pairs, key=has_fractions)

    def _compute_row_signatures(self, version: int) -> list[RowSignature]:
        rows = self._tables[version].rows
        key_functions = [
            (comparator.compute_match_key, column_pair[version])
            for comparator, column_pair in zip(self._comparators, self.column_pairs, strict=True)
        ]
        return [
            RowSignature(
                tuple([compute_key(row[column]) for compute_key, column in key_functions]),
                None if subheading is None else normalize_cell_text(rows[subheading][0].text, self._context.has_pdf),
            )
            for row, subheading in zip(rows, self._subheading_indexes[version], strict=True)
        ]

    def _get_matched_cells(self, row: Row, version: int) -> list[TableCell]:
        return [row[column_pair[version]] for column_pair in self.column_pairs]

    def _format_row_name(self, row_index: int, version: int) -> str | None:
        rows, subheading = self._tables[version].rows, self._subheading_indexes[version][row_index]
        cells = self._get_matched_cells(rows[row_index], version)
        if self._key_width and any(len(table.rows) > 1 for table in self._tables):
            label_cells = cells[: self._key_width]
        else:
            label_cells = [cell for cell in cells[:1] if classify_cell(cell.text) == "word"]
        name = ", ".join(filter(None, map(get_displayed_text, label_cells)))
        return (name if subheading is None else f"{rows[subheading][0].text}: {name}") or None

    def find_unmatched_columns(self) -> Iterator[Difference]:
        for version, table in enumerate(self._tables):
            matched_columns = {column_pair[version] for column_pair in self.column_pairs}
            self._context.record_compared(version, [table.headers[column].text for column in matched_columns])
            for column, header in enumerate(table.headers):
                if column in matched_columns:
                    continue
                self._context.record_compared(version, get_cell_texts([header, *get_column_cells(table, column)]))
                if header.text or any(
                    table.rows[row_pair[version]][column].text for row_pair in self.row_matches.items()
                ):
                    cells = assign_to_version(version, header)
                    yield Difference(UNMATCHED_COLUMN_KINDS[version], self._name, None, header.text, *cells)

    def compare_headers(self) -> Iterator[Difference]:
        old_table, new_table = self._tables
        headers = ((old_table.headers[pair[OLD]], new_table.headers[pair[NEW]]) for pair in self.column_pairs)
        for (old, new), _ in groupby(headers):  # The two columns of a range share one header.
            if not (are_labels_equivalent(old, new, self._context) or self._is_spanner_difference(old, new)):
                yield Difference("text", self._name, None, new.text or old.text, old, new, HEADER_CHANGED_REASON)

    def _is_spanner_difference(self, old: TableCell, new: TableCell) -> bool:
        """Return whether the headers differ only in how far a spanner extends, which one version cannot show."""
        if self._has_explicit_merges:
            return False
        shorter, longer = sorted((compute_token_keys(old.text), compute_token_keys(new.text)), key=len)
        old_keys, new_keys = (
            sorted(key for row in table.header_rows for cell in row for key in compute_token_keys(cell.text))
            for table in self._tables
        )
        return old_keys == new_keys and bool(shorter) and longer[-len(shorter) :] == shorter

    def compare_rows(self) -> Iterator[Difference]:
        for old_index in range(len(self._tables[OLD].rows)):
            if old_index in self.row_matches:
                row_pair = old_index, self.row_matches[old_index]
                yield from self._compare_cells(row_pair)
                yield from self._compare_subheadings(row_pair)
            else:
                yield self._report_unmatched_row(old_index, OLD)
        matched_new_indexes = set(self.row_matches.values())
        for new_index in range(len(self._tables[NEW].rows)):
            if new_index not in matched_new_indexes:
                yield self._report_unmatched_row(new_index, NEW)

    def _report_unmatched_row(self, row_index: int, version: int) -> Difference:
        row = self._tables[version].rows[row_index]
        self._context.record_compared(version, get_cell_texts(self._get_matched_cells(row, version)))
        cells = assign_to_version(version, merge_row_cells(row))
        return Difference(
            UNMATCHED_ROW_KINDS[version], self._name, self._format_row_name(row_index, version), None, *cells
        )

    def _compare_cells(self, row_pair: OldNew[int]) -> Iterator[Difference]:
        old_row, new_row = self._tables[OLD].rows[row_pair[OLD]], self._tables[NEW].rows[row_pair[NEW]]
        old_cells, new_cells = self._get_matched_cells(old_row, OLD), self._get_matched_cells(new_row, NEW)
        self._context.record_compared(OLD, get_cell_texts(old_cells))
        self._context.record_compared(NEW, get_cell_texts(new_cells))
        version = self._label_version
        for comparator, column_pair, old, new in zip(
            self._comparators, self.column_pairs, old_cells, new_cells, strict=True
        ):
            if not comparator.are_cells_equivalent(old, new):
                header = self._tables[version].header_texts[column_pair[version]] or None
                cells = _build_reported_cell(old, new, old_row), _build_reported_cell(new, old, new_row)
                row_name = self._format_row_name(row_pair[version], version)
                yield Difference("cell", self._name, row_name, header, *cells, _explain_cell_difference(old, new))

    def _compare_subheadings(self, row_pair: OldNew[int]) -> Iterator[Difference]:
        """Yield a difference if the rows of `row_pair` have different subheadings, of which at least one is matched."""
        old, new = self._subheading_indexes[OLD][row_pair[OLD]], self._subheading_indexes[NEW][row_pair[NEW]]
        if old is not None and new is not None and self.row_matches.get(old) == new:
            return
        if old in self.row_matches or (new is not None and new in self.row_matches.values()):
            old_cell, new_cell = (self._get_subheading_cell(row_pair[version], version) for version in VERSIONS)
            row_name = self._tables[OLD].rows[row_pair[OLD]][0].text
            reason = "The row stands under another subheading."
            yield Difference("text", self._name, row_name, None, old_cell, new_cell, reason)

    def _get_subheading_cell(self, row_index: int, version: int) -> TableCell:
        """Return the row's subheading, or an empty cell at the row's location if it has none."""
        rows, subheading = self._tables[version].rows, self._subheading_indexes[version][row_index]
        if subheading is None:
            return rows[row_index][0].replace_text("")
        return rows[subheading][0].replace_text(rows[subheading][0].text)

    def get_page_pairs(self) -> set[OldNew[int | None]]:
        old, new = self._tables
        return {(old.rows[pair[OLD]][0].page, new.rows[pair[NEW]][0].page) for pair in self.row_matches.items()}

    def record_unmatched_units(self) -> None:
        for version, table in enumerate(self._tables):
            if units := sorted(
                {unit for comparator in self._comparators for unit in comparator.unmatched_units[version]}
            ):
                description = (
                    f"the signs {format_list(units)} in {self._name}, since the other side has only bare numbers there"
                )
                self._context.record_not_compared(version, table.location, description)


def merge_header_differences(differences: Sequence[Difference]) -> list[Difference]:
    """Merge many changed headers, such as a rating system's names for all the columns, into one difference."""
    header_changes = [difference for difference in differences if difference.reason == HEADER_CHANGED_REASON]
    if len(header_changes) < _MIN_MERGED_HEADER_COUNT:
        return list(differences)
    old = merge_row_cells([change.old for change in header_changes if change.old])
    new = merge_row_cells([change.new for change in header_changes if change.new])
    merged = [difference for difference in differences if difference.reason != HEADER_CHANGED_REASON]
    merged_change = header_changes[0]._replace(column=None, old=old, new=new, reason="These columns' headings differ.")
    merged.insert(differences.index(header_changes[0]), merged_change)
    return merged


def _find_row_subheadings(rows: Sequence[Row]) -> list[int | None]:
    """Return the index of the subheading above each row. It is None for a subheading, and before the first one."""
    subheading_indexes = accumulate((index if is_subheading(row) else -1 for index, row in enumerate(rows)), max)
    return [None if subheading in (-1, index) else subheading for index, subheading in enumerate(subheading_indexes)]


def merge_row_cells(row: Row) -> TableCell:
    """Return one cell that has the text of `row`, and covers its cells on the first page."""
    boxes = [cell.box for cell in row if cell.box and cell.page == row[0].page]
    text = row[0].text if is_subheading(row) else " | ".join(map(get_displayed_text, row))
    return TableCell(text, row[0].location, row[0].page, merge_boxes(boxes) if boxes else None)


def _build_reported_cell(cell: TableCell, counterpart: TableCell, row: Row) -> TableCell:
    """Return `cell` with a fallback box from `row`, and its stored value if `counterpart` displays the same text."""
    text = get_displayed_text(cell)
    if cell.exact_value and text == get_displayed_text(counterpart):
        text = cell.exact_value
    return cell._replace(text=text, box=cell.box or merge_row_cells(row).box)


def _has_undisplayed_value(cell: TableCell) -> bool:
    return parse_number_value(cell.exact_value) not in (None, parse_number_value(cell.text))


def _explain_cell_difference(old: TableCell, new: TableCell) -> str | None:
    sentences = list(dict.fromkeys(filter(None, (old.warning, new.warning))))
    stored_values = [cell.exact_value for cell in (old, new) if _has_undisplayed_value(cell)]
    if stored_values and old.text != new.text:
        sentences.append(f"The workbook holds {format_list(list(dict.fromkeys(stored_values)))}.")
    if any(cell.merged_text and not cell.text for cell in (old, new)):
        sentences.append("The value comes from a merged cell, or from a label that is stated once for several rows.")
    return " ".join(sentences) or None
