"""The mapping between a page's detected tables and its text lines."""

from collections import defaultdict
from collections.abc import Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby, pairwise
from typing import NamedTuple

from filingkit.documents.model import Row, Table, TableCell, build_cell
from filingkit.documents.page import Phrase, TextLine, Word
from filingkit.documents.tables.grid import CellGrid, build_table
from filingkit.extraction.tables.split_values import (
    MAX_WRAPPED_LINE_WORDS,
    is_numeric_phrase,
    is_split_value,
    sort_phrases,
)

#: Identifies a word by its page, baseline and left edge.
WordKey = tuple[int | None, float, float]


class TableRow(NamedTuple):
    """A table's row. `line` has all of its words, and `cells` has those of each non-empty cell, by column index."""

    line: TextLine
    cells: dict[int, TextLine]


@dataclass(frozen=True)
class PageTable:
    """A table on one page. `rows` includes the header rows, and is keyed by index in `PlanLayout.lines`."""

    table: Table
    rows: dict[int, TableRow]

    @property
    def lines(self) -> dict[int, TextLine]:
        return {line_index: row.line for line_index, row in self.rows.items()}


def get_word_key(page: int | None, word: Word) -> WordKey:
    """Return the key of `word`. `page` is the default, used unless the word has a page number."""
    return word.page or page, word.baseline, word.x0


def select_words(line: TextLine, words: Container[Word]) -> TextLine:
    """Return `line` with only the words that are in `words`."""
    selected = (tuple(word for word in phrase if word in words) for phrase in line.phrases)
    phrases = tuple(filter(None, selected))
    return line if phrases == line.phrases else replace(line, phrases=phrases)


def build_page_tables(tables: Iterable[Table], lines: Sequence[TextLine]) -> list[PageTable]:
    locations = _locate_words(lines)
    return [PageTable(table, _build_rows(table, lines, locations)) for table in tables]


def _locate_words(lines: Sequence[TextLine]) -> dict[WordKey, tuple[int, Word]]:
    """Return each word of `lines` with the index of its line."""
    return {get_word_key(line.page, word): (index, word) for index, line in enumerate(lines) for word in line.words}


def _build_rows(
    table: Table, lines: Sequence[TextLine], locations: Mapping[WordKey, tuple[int, Word]]
) -> dict[int, TableRow]:
    """Return the rows of `table`, keyed by their index in `lines`.

    A ruled box can enclose several lines of values, and each of those is a row of its own.
    """
    words_by_line: dict[int, dict[int, set[Word]]] = defaultdict(lambda: defaultdict(set))
    for row in table.all_rows:
        for column_index, cell in enumerate(row):
            for line_index, word in filter(None, map(locations.get, _get_word_keys(cell))):
                words_by_line[line_index][column_index].add(word)
    rows = {}
    for line_index, columns in sorted(words_by_line.items()):
        line = select_words(lines[line_index], set[Word]().union(*columns.values()))
        rows[line_index] = TableRow(line, {index: select_words(line, columns[index]) for index in sorted(columns)})
    return rows


def _get_word_keys(cell: TableCell) -> list[WordKey]:
    return [get_word_key(cell.page, word) for word in cell.words]


def merge_row_lines(lines: Sequence[TextLine], tables: Iterable[Table]) -> list[TextLine]:
    """Return `lines` with each wrapped row of `tables` on its first line, as one phrase for each cell."""
    targets = _find_merge_targets(lines, tables)
    phrases_by_line: dict[int, dict[Hashable, Phrase]] = defaultdict(dict)
    for index, line in enumerate(lines):
        for phrase in line.phrases:
            for word in phrase:
                target_index, phrase_key = targets.get(get_word_key(line.page, word), (index, id(phrase)))
                phrases = phrases_by_line[target_index]
                phrases[phrase_key] = (*phrases.get(phrase_key, ()), word)
    return [
        _replace_phrases(lines[index], tuple(phrases.values())) for index, phrases in sorted(phrases_by_line.items())
    ]


def _find_merge_targets(lines: Sequence[TextLine], tables: Iterable[Table]) -> dict[WordKey, tuple[int, Hashable]]:
    """Return, for each word of a wrapped row, the index of the row's first line and an identifier of its cell."""
    locations = _locate_words(lines)
    targets: dict[WordKey, tuple[int, Hashable]] = {}
    for row in chain.from_iterable(table.rows for table in tables):
        cell_keys = {key: keys[0] for keys in map(_get_word_keys, row) for key in keys}
        line_indexes = {locations[key][0] for key in cell_keys.keys() & locations.keys()}
        if len(line_indexes) > 1 and lines[min(line_indexes)].transform and _is_single_data_row(row):
            targets |= {key: (min(line_indexes), cell_key) for key, cell_key in cell_keys.items()}
    return targets


def _is_single_data_row(row: Row) -> bool:
    """Return whether `row` has a number, and no cell with prose or with a list of numbers."""
    cells = [_split_cell_lines(cell) for cell in row]
    phrases = [phrase for cell in cells for phrase in cell]
    if max(map(len, phrases)) > MAX_WRAPPED_LINE_WORDS or not any(map(is_numeric_phrase, phrases)):
        return False
    return not any(map(_has_separate_values, cells))


def _has_separate_values(cell_lines: Sequence[Phrase]) -> bool:
    pairs = (pair for pair in pairwise(cell_lines) if any(map(is_numeric_phrase, pair)))
    return not all(is_split_value(*pair) for pair in pairs)


def _split_cell_lines(cell: TableCell) -> list[Phrase]:
    return [tuple(words) for _, words in groupby(cell.words, lambda word: round(word.baseline))]


def _replace_phrases(line: TextLine, phrases: tuple[Phrase, ...]) -> TextLine:
    return line if phrases == line.phrases else replace(line, phrases=sort_phrases(phrases))


def remove_table_words(tables: Iterable[Table], words: Container[WordKey]) -> list[Table]:
    """Return `tables` without `words`, and without the rows, columns and tables that become empty."""
    return list(filter(None, (_remove_words(table, words) for table in tables)))


def _remove_words(table: Table, words: Container[WordKey]) -> Table | None:
    rows = [[_remove_cell_words(cell, words) for cell in row] for row in table.all_rows]
    if rows == table.all_rows:
        return table
    grid = CellGrid(rows, dict(table.column_spans)).remove_empty_cells()
    header_row_count = sum(any(cell.text for cell in row) for row in rows[: table.header_row_count])
    if len(grid.rows) == header_row_count:
        return None
    rebuilt = build_table(grid, header_row_count or grid.count_header_rows())
    return replace(rebuilt, has_explicit_merges=table.has_explicit_merges)


def _remove_cell_words(cell: TableCell, words: Container[WordKey]) -> TableCell:
    remaining = tuple(word for word in cell.words if get_word_key(cell.page, word) not in words)
    return cell if remaining == cell.words or cell.line is None else build_cell(remaining, cell.line)
