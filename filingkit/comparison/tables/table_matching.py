"""Matching of the tables of two documents, by label, title, headers and content."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache
from itertools import product, starmap
from typing import Any, NamedTuple

from filingkit.comparison.context import NEW, OLD
from filingkit.comparison.equivalence import compute_approximate_key
from filingkit.comparison.model import TablePair
from filingkit.core.cell_types import classify_cell
from filingkit.core.errors import FilingError
from filingkit.core.formatting import suggest_name
from filingkit.core.normalization import normalize_name
from filingkit.core.numbers.grammar import parse_number
from filingkit.core.ranges import parse_range
from filingkit.core.remedies import FrontEndText
from filingkit.core.sequence_diff import compute_similarity
from filingkit.documents.model import Document, Paragraph, Row, Table, get_cell_texts

#: The weight of each similarity, which is from 0 to 1, in a pair's score.
_LABEL_WEIGHT, _TITLE_WEIGHT, _HEADER_WEIGHT, _WORD_WEIGHT, _CELL_WEIGHT, _ROW_WEIGHT = 3, 3, 1.5, 1.5, 2, 2
_DIFFERENT_LABEL_PENALTY = 1.5
_MIN_SCORE = 2.8
#: A match gets a warning if its score is below this, or within `_AMBIGUITY_MARGIN` of an alternative's.
_MIN_CONFIDENT_SCORE = 3.3
_AMBIGUITY_MARGIN = 0.15
#: Multiplies the score of two tables that have the same name, if no other table has it.
_UNIQUE_NAME_MULTIPLIER = 3
#: This many characters at the end of a paragraph name the table that follows it.
_LEAD_IN_LENGTH = 60
#: A lower similarity of titles, headers or cells is treated as none.
_MIN_SIMILARITY = 0.5


def _iter_value_keys(row: Row) -> Iterator[Hashable]:
    """Yield an approximate key for each nonempty cell of `row`. A range yields one key for each bound."""
    for text in filter(None, get_cell_texts(row)):
        values = filter(None, parse_range(text) or ()) if classify_cell(text) == "range" else [text]
        yield from map(compute_approximate_key, values)


def normalize_table_label(label: str | None) -> str:
    return re.sub(r"^ex(?:hibit)?0*", "ex", normalize_name(label or ""))


class _TableFeatures:
    def __init__(self, table: Table) -> None:
        self.label = normalize_table_label(table.label)
        self.titles = {normalize_name(text) for text in (table.title, *table.captions)} - {""}
        self.sheet_names = {normalize_name(table.sheet_name)} - {""}
        self.headers = set(map(normalize_name, table.header_texts)) - {""}
        self.words = set(re.findall(r"[^\W_]+", " ".join((table.title, *table.header_texts)).casefold()))
        rows = [list(_iter_value_keys(row)) for row in table.rows]
        self.cells = Counter(key for row in rows for key in row)
        self.rows = Counter(map(frozenset, rows))
        self.numbers = Counter(
            number.value for row in table.rows for cell in row if (number := parse_number(cell.text))
        )


def _compute_overlap(old: Counter[Any], new: Counter[Any]) -> float:
    """Return the mean of the shares of `old` and of `new` that are in both."""
    shared_count = sum(min(old[key], new[key]) for key in old.keys() & new.keys())
    return shared_count and (shared_count / old.total() + shared_count / new.total()) / 2


@lru_cache(20_000)
def _compute_title_similarity(old: str, new: str) -> float:
    if old == new:
        return 1.0
    similarity = compute_similarity(old, new, cutoff=_MIN_SIMILARITY)
    is_abbreviation = old in new or new in old
    return max(similarity - _MIN_SIMILARITY, is_abbreviation * _MIN_SIMILARITY * similarity) * 1.5


def _score_labels(old: str, new: str) -> float:
    if not (old and new):
        return 0
    return _LABEL_WEIGHT if old == new else -_DIFFERENT_LABEL_PENALTY


def _score_table_pair(old: _TableFeatures, new: _TableFeatures) -> float:
    label_score = _score_labels(old.label, new.label)
    title_pairs = *product(old.titles | old.sheet_names, new.titles), *product(old.titles, new.sheet_names)
    title_similarity = max(starmap(_compute_title_similarity, title_pairs), default=0)
    header_similarity = 2 * len(old.headers & new.headers) / (len(old.headers) + len(new.headers) or 1)
    cell_overlap = _compute_overlap(old.cells, new.cells)
    content_similarity = max(header_similarity, cell_overlap)
    has_same_name = label_score > 0 and title_similarity > _MIN_SIMILARITY
    if content_similarity < _MIN_SIMILARITY and not (has_same_name and content_similarity):
        return 0
    row_overlap = (_compute_overlap(old.rows, new.rows) + _compute_overlap(old.numbers, new.numbers)) / 2
    word_overlap = len(old.words & new.words) / (len(old.words | new.words) or 1)
    return (
        label_score
        + _WORD_WEIGHT * word_overlap
        + _TITLE_WEIGHT * title_similarity
        + _HEADER_WEIGHT * header_similarity
        + _CELL_WEIGHT * cell_overlap
        + _ROW_WEIGHT * row_overlap
    )


class _Candidate(NamedTuple):
    score: float
    old_index: int
    new_index: int


class _Match(NamedTuple):
    new_index: int
    warning: str | None = None
    is_explicit: bool = False


def match_tables(old: Document, new: Document, explicit_pairs: Sequence[str] = ()) -> list[TablePair]:
    """Return the table pairs of `old` and `new`. Each of `explicit_pairs` is `OLD=NEW`, with either name optional."""
    matches: dict[int, _Match] = {}
    used_old_indexes, used_new_indexes = set[int | None](), set[int | None]()
    for text in explicit_pairs:
        old_index, new_index = _parse_explicit_pair(text, old, new)
        if old_index is not None and new_index is not None:
            matches[old_index] = _Match(new_index, is_explicit=True)
        used_old_indexes.add(old_index)
        used_new_indexes.add(new_index)

    def is_available(candidate: _Candidate) -> bool:
        return candidate.old_index not in used_old_indexes and candidate.new_index not in used_new_indexes

    # Two documents with one table each are matched at any nonzero score, without a warning.
    is_only_pair = len(old.tables) == len(new.tables) == 1
    candidates = _rank_candidates(old, new, 0 if is_only_pair else _MIN_SCORE)
    for candidate in filter(is_available, candidates):
        alternative = next(filter(is_available, _find_alternatives(candidate, candidates)), None)
        warning = None if is_only_pair else _describe_uncertainty(candidate, alternative, old, new)
        matches[candidate.old_index] = _Match(candidate.new_index, warning)
        used_old_indexes.add(candidate.old_index)
        used_new_indexes.add(candidate.new_index)
    return _merge_fragments(_build_pairs(matches, old, new))


def _rank_candidates(old: Document, new: Document, min_score: float) -> list[_Candidate]:
    """Return the pairs of tables that reach `min_score`, best first."""
    old_features, new_features = (list(map(_TableFeatures, document.tables)) for document in (old, new))
    uniquely_named_pairs = _find_uniquely_named_pairs(old, new)
    candidates = []
    for old_index, new_index in product(range(len(old_features)), range(len(new_features))):
        score = _score_table_pair(old_features[old_index], new_features[new_index])
        if (old_index, new_index) in uniquely_named_pairs:
            score *= _UNIQUE_NAME_MULTIPLIER
        if score and score >= min_score:
            candidates.append(_Candidate(score, old_index, new_index))
    return sorted(candidates, key=lambda candidate: -candidate.score)


def _find_alternatives(best_candidate: _Candidate, ranked_candidates: Sequence[_Candidate]) -> Iterator[_Candidate]:
    """Yield the candidates that share one table with `best_candidate`, and score within `_AMBIGUITY_MARGIN` of it."""
    for candidate in ranked_candidates:
        if candidate.score <= best_candidate.score - _AMBIGUITY_MARGIN:
            return
        if (candidate.old_index == best_candidate.old_index) != (candidate.new_index == best_candidate.new_index):
            yield candidate


def _find_uniquely_named_pairs(old: Document, new: Document) -> set[tuple[int, int]]:
    """Return the (old index, new index) pairs of tables whose name occurs exactly once in each document."""
    old_names, new_names = list(_iter_table_names(old)), list(_iter_table_names(new))
    return {
        (index, new_names.index(name))
        for index, name in enumerate(old_names)
        if name and old_names.count(name) == new_names.count(name) == 1
    }


def _iter_table_names(document: Document) -> Iterator[tuple[str, str] | None]:
    """Yield each table's label with its lead-in sentence or caption, or None if it has neither of those."""
    lead_in = ""
    for block in document.blocks:
        if isinstance(block, Paragraph) and block.kind != "page_decoration":
            lead_in = "" if block.kind in ("heading", "note") else block.text[-_LEAD_IN_LENGTH:]
        elif isinstance(block, Table):
            name = normalize_name(lead_in if lead_in and not block.sheet_name else _get_caption(block))
            yield (normalize_table_label(block.label), name) if name else None
            lead_in = ""


def _get_caption(table: Table) -> str:
    if table.title == table.sheet_name:
        return ""
    return table.captions[-1] if table.captions else table.title.rpartition(" - ")[2]


def _describe_uncertainty(
    candidate: _Candidate, alternative: _Candidate | None, old: Document, new: Document
) -> str | None:
    if alternative is None and candidate.score >= _MIN_CONFIDENT_SCORE:
        return None
    old_address = format_table_address(old.tables[candidate.old_index])
    new_address = format_table_address(new.tables[candidate.new_index])
    cause = "are only somewhat alike"
    if alternative:
        shares_old_table = alternative.old_index == candidate.old_index
        other_table = new.tables[alternative.new_index] if shares_old_table else old.tables[alternative.old_index]
        cause = f"are paired, but {format_table_address(other_table)} fits as well"
    argument = f'"{old_address}={new_address}"'
    action = FrontEndText(f"add --pair {argument}", f"put {argument} under More options")
    remedy = f"To confirm this pair, {action}, or name another table or none."
    return f"The tables at {old_address} and {new_address} {cause}. {remedy}"


def format_table_address(table: Table) -> str:
    return f"{table.name} @{table.headers[0].location}"


def _parse_explicit_pair(text: str, old: Document, new: Document) -> tuple[int | None, int | None]:
    old_name, separator, new_name = text.partition("=")
    if not separator:
        remedy = "Write it as OLD=NEW, with a table's label, title or sheet on each side."
        raise _build_pair_error(f"'{text}' is not a pair of tables.", remedy)
    return _find_table_index(old_name.strip(), old), _find_table_index(new_name.strip(), new)


def _find_table_index(name: str, document: Document) -> int | None:
    """Return the index of the only table that `name` identifies, or None if `name` is blank."""
    if not name:
        return None
    tables = document.tables
    indexes = [index for index, table in enumerate(tables) if normalize_name(name) in _get_table_aliases(table)]
    if len(indexes) == 1:
        return indexes[0]
    hint = suggest_name(name, [format_table_address(tables[index]) for index in indexes or range(len(tables))])
    raise _build_pair_error(f"{document.name} has {'several tables' if indexes else 'no table'} called '{name}'.", hint)


def _get_table_aliases(table: Table) -> set[str]:
    names = format_table_address(table), table.name, table.label or "", table.title, table.sheet_name
    return set(map(normalize_name, names))


def _build_pair_error(cause: str, remedy: str) -> FilingError:
    location = str(FrontEndText("--pair", ""))
    return FilingError.create("bad-request", location, cause, FrontEndText(remedy, remedy, "pairs"))


def _build_pairs(matches: dict[int, _Match], old: Document, new: Document) -> list[TablePair]:
    """Return a pair for each old table, in order, and then one for each unmatched new table."""
    pairs, new_tables = [], new.tables
    for old_index, old_table in enumerate(old.tables):
        if (match := matches.get(old_index)) is None:
            pairs.append(TablePair(old_table, None, old_table.name))
            continue
        new_table = new_tables[match.new_index]
        uses_new_name = new.precision <= old.precision and (new_table.label or new_table.title)
        name = new_table.name if uses_new_name else old_table.name
        pairs.append(TablePair(old_table, new_table, name, match.warning, is_explicit=match.is_explicit))
    matched_indexes = {match.new_index for match in matches.values()}
    return pairs + [
        TablePair(None, table, table.name) for index, table in enumerate(new_tables) if index not in matched_indexes
    ]


def _merge_fragments(pairs: list[TablePair]) -> list[TablePair]:
    """Append each unmatched table to a matched one, if the other version has the rows of both as a single table."""
    matched_pairs = [pair for pair in pairs if pair.old and pair.new]
    remaining_pairs = []
    for pair in pairs:
        version = NEW if pair.old is None else OLD
        parents = (
            parent
            for parent in matched_pairs
            if _is_fragment(pair.table, parent.get_table(version), parent.get_table(1 - version))
        )
        if pair not in matched_pairs and (parent := next(parents, None)):
            parent.append_fragment(pair.table, version)
        else:
            remaining_pairs.append(pair)
    return remaining_pairs


def _is_fragment(table: Table, sibling: Table, counterpart: Table) -> bool:
    """Return whether most rows of `table` are among those that `counterpart` has and `sibling` lacks."""
    if table.header_texts != sibling.header_texts or len(counterpart.rows) <= len(sibling.rows) + len(table.rows) / 2:
        return False
    missing_rows = _TableFeatures(counterpart).rows - _TableFeatures(sibling).rows
    return (missing_rows & _TableFeatures(table).rows).total() > _MIN_SIMILARITY * len(table.rows)
