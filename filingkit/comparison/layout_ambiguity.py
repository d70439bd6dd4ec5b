"""Reconciling content that was extracted as a table in one version and as text in the other, as happens with PDFs."""

from collections import Counter
from collections.abc import Iterator, Sequence

from filingkit.comparison.context import VERSIONS, ComparisonContext
from filingkit.comparison.model import Difference, TablePair
from filingkit.comparison.tables.cell_diff import HEADER_CHANGED_REASON
from filingkit.comparison.text.sentences import Sentence
from filingkit.comparison.tokens import compute_token_keys
from filingkit.documents.model import Document, Table

#: An unmatched table is compared as text if the other version's surplus text has this share of its tokens.
_MIN_TEXT_MATCH_SHARE = 0.8
#: A table with more cells than this is never treated as misclassified text.
_MAX_AMBIGUOUS_CELL_COUNT = 2000


def _compute_table_keys(table: Table) -> list[str]:
    return [key for cell in table.get_cells() for key in compute_token_keys(cell.text)]


def _count_paragraph_keys(document: Document) -> Counter[str]:
    return Counter(key for paragraph in document.iter_paragraphs() for key in compute_token_keys(paragraph.text))


def find_tables_read_as_text(pairs: Sequence[TablePair], context: ComparisonContext) -> list[TablePair]:
    """Return the unmatched tables whose words the other version has outside its tables, the old version's first."""
    candidates = [pair for pair in pairs if not all(pair.tables) and _is_within_cell_limit(pair.table)]
    if not (candidates and context.may_differ_in_layout):
        return []
    key_counts = list(map(_count_paragraph_keys, context.documents))
    text_pairs = []
    for version in VERSIONS:
        surplus_keys = key_counts[1 - version] - key_counts[version]
        text_pairs += [
            pair for pair in candidates if pair.tables[version] and _has_min_key_overlap(pair.table, surplus_keys)
        ]
    return text_pairs


def _has_min_key_overlap(table: Table, key_counts: Counter[str]) -> bool:
    table_keys = Counter(_compute_table_keys(table))
    return (table_keys & key_counts).total() >= _MIN_TEXT_MATCH_SHARE * table_keys.total()


def _is_within_cell_limit(table: Table) -> bool:
    return len(table.rows) * len(table.headers) <= _MAX_AMBIGUOUS_CELL_COUNT


def is_segmentation_difference(old: Table, new: Table, context: ComparisonContext) -> bool:
    """Return whether the tables have the same words in the same order, in different numbers of rows or columns."""
    is_same_size = (len(old.rows), len(old.headers)) == (len(new.rows), len(new.headers))
    if not context.has_pdf or is_same_size or not _is_within_cell_limit(old):
        return False
    return _compute_table_keys(old) == _compute_table_keys(new)


def match_rows_to_adjacent_text(pair: TablePair, adjacent_sentences: Sequence[list[Sentence]]) -> set[Sentence]:
    """Remove each difference of `pair` that is only a caption, note or title that was read as part of the table.

    `adjacent_sentences` has each version's unmatched sentences beside the table. Return those that were matched.
    """
    matched, remaining_differences = set[Sentence](), []
    for difference in pair.differences:
        runs = (
            run
            for version, keys in _find_extra_prefix(difference)
            for run in _find_sentence_runs(adjacent_sentences[1 - version], keys)
        )
        if run := next(runs, None):
            matched.update(run)
        else:
            remaining_differences.append(difference)
    pair.differences = remaining_differences
    return matched


def _find_extra_prefix(difference: Difference) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Yield the version and token keys of an extra prefix, if a row or header `difference` consists only of it."""
    if not (difference.kind.startswith("row") or difference.reason == HEADER_CHANGED_REASON):
        return
    keys = [
        compute_token_keys(cell.text.replace(" | ", " ").strip(" |")) if cell else ()
        for cell in (difference.old, difference.new)
    ]
    for version in VERSIONS:
        prefix_length = len(keys[version]) - len(keys[1 - version])
        if prefix_length > 0 and keys[version][prefix_length:] == keys[1 - version]:
            yield version, keys[version][:prefix_length]


def _find_sentence_runs(sentences: Sequence[Sentence], keys: tuple[str, ...]) -> Iterator[Sequence[Sentence]]:
    """Yield each run of consecutive `sentences` whose tokens are exactly `keys`."""
    for start in range(len(sentences)):
        run_keys: tuple[str, ...] = ()
        for stop in range(start + 1, min(start + len(keys), len(sentences)) + 1):
            run_keys += sentences[stop - 1].key
            if run_keys == keys:
                yield sentences[start:stop]
