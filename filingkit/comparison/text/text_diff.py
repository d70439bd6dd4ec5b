"""The differences outside the tables: in text, pictures, page headers and page footers, and in the order of tables."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import chain, groupby

from filingkit.comparison.context import NEW, OLD, VERSIONS, ComparisonContext, OldNew
from filingkit.comparison.layout_ambiguity import match_rows_to_adjacent_text
from filingkit.comparison.model import Difference, TablePair
from filingkit.comparison.text.alignment import (
    SentenceSpan,
    SentenceToken,
    TokenSpan,
    align_sentences,
    find_moved_sentences,
    find_unmatched_sentences,
)
from filingkit.comparison.text.change_grouping import SentenceChange, find_sentence_changes, group_moved_sentences
from filingkit.comparison.text.differences import (
    append_table_text,
    build_header_footer_difference,
    build_move_difference,
    build_text_difference,
    merge_duplicate_differences,
)
from filingkit.comparison.text.headers_footers import HeaderFooterComparer
from filingkit.comparison.text.images import ImageIndex
from filingkit.comparison.text.sentences import Sentence, extract_document_text
from filingkit.comparison.text.titles import is_after_table, is_page_header_or_footer, is_statement, is_title
from filingkit.core.numbers.grammar import is_number
from filingkit.documents.model import Paragraph, Picture, Table


def compare_text(
    context: ComparisonContext, pairs: Sequence[TablePair], text_tables: Sequence[Table]
) -> list[Difference]:
    """Return the non-table differences, treating `text_tables` as text. Updates the differences of `pairs`."""
    return merge_duplicate_differences(list(_TextDiffer(context, pairs, text_tables).find_differences()))


class _TextDiffer:
    def __init__(self, context: ComparisonContext, pairs: Sequence[TablePair], text_tables: Sequence[Table]) -> None:
        self._context = context
        #: By the token key that represents both of a pair's tables.
        self._pairs = {f"table #{index}": pair for index, pair in enumerate(pairs)}
        table_keys: dict[Table, str | None] = {
            table: key for key, pair in self._pairs.items() for table in pair.source_tables
        }
        table_keys |= dict.fromkeys(text_tables)
        image_index = ImageIndex()
        old, new = (extract_document_text(context, version, table_keys, image_index) for version in VERSIONS)
        self._margin_comparer = HeaderFooterComparer((old, new), context)
        self._bodies = _sort_spreadsheet_bodies(old.body, new.body, context)
        #: The keys of pages that share content.
        self._page_pairs: list[OldNew[Hashable]] = [pages for pair in pairs for pages in pair.page_pairs if all(pages)]

    def find_differences(self) -> Iterator[Difference]:
        spans = self._find_changed_spans()
        passages, assigned_sentences = self._assign_unmatched_sentences(spans)
        passages_by_start = {passage.sentences[OLD][0]: passage for passage in passages}
        table_names = {key: pair.name for key, pair in self._pairs.items()}
        for span in spans:
            for passage in filter(None, map(passages_by_start.get, span.sentences[OLD])):
                if self._is_significant_move(passage):
                    yield build_move_difference(passage.sentences, table_names)
                yield from self._compare_span(passage)
            yield from self._compare_span(SentenceSpan(_exclude_sentences(span.sentences, assigned_sentences)))
        yield from self._compare_margin_lines()

    def _find_changed_spans(self) -> list[SentenceSpan]:
        """Return the spans that differ, and record the others as compared."""
        changed_spans = []
        for span, is_equal in align_sentences(*self._bodies):
            if is_equal:
                self._record_compared(span.sentences)
                self._page_pairs += [(old.page_key, new.page_key) for old, new in zip(*span.sentences, strict=True)]
            else:
                changed_spans.append(span)
        return changed_spans

    def _record_compared(self, sentences: Sequence[Sequence[Sentence]]) -> None:
        for version in VERSIONS:
            self._context.record_compared(version, [sentence.text for sentence in sentences[version]])

    def _assign_unmatched_sentences(self, spans: Sequence[SentenceSpan]) -> tuple[list[SentenceSpan], set[Sentence]]:
        """Return the moved passages, and every sentence that is part of a margin line, a move or a table."""
        unmatched_by_span = [find_unmatched_sentences(span.diff_tokens(self._context)) for span in spans]
        unmatched = {sentence for sentences in unmatched_by_span for sentence in chain(*sentences)}
        assigned_sentences = self._reclassify_margin_lines(unmatched_by_span)
        moves = find_moved_sentences(
            spans, [_exclude_sentences(sentences, assigned_sentences) for sentences in unmatched_by_span]
        )
        passages = group_moved_sentences(moves, self._bodies, unmatched - assigned_sentences)
        assigned_sentences |= {sentence for passage in passages for sentence in chain(*passage.sentences)}
        return passages, assigned_sentences | self._assign_table_text(unmatched - assigned_sentences)

    def _reclassify_margin_lines(self, unmatched_by_span: Sequence[SentenceChange]) -> set[Sentence]:
        return {
            sentence
            for sentences in unmatched_by_span
            for version in VERSIONS
            for sentence in sentences[version]
            if not sentence.is_table and self._margin_comparer.try_reclassify_tokens(version, sentence, sentence.tokens)
        }

    def _assign_table_text(self, unmatched: set[Sentence]) -> set[Sentence]:
        """Return the `unmatched` sentences that belong to a table, such as its title and notes."""
        assigned_sentences: set[Sentence] = set()
        groups_by_version = [_group_by_table(filter(unmatched.__contains__, body)) for body in self._bodies]
        for key, pair in self._pairs.items():
            adjacent = [groups.get(key, []) for groups in groups_by_version]
            if not all(pair.tables):
                assigned_sentences |= _attach_table_text(pair, adjacent[NEW if pair.new else OLD])
            elif self._context.may_differ_in_layout:
                assigned_sentences |= match_rows_to_adjacent_text(pair, adjacent)
            if pair.is_explicit:
                assigned_sentences |= self._record_uncompared_titles(adjacent, assigned_sentences)
        self._record_compared([list(filter(assigned_sentences.__contains__, body)) for body in self._bodies])
        return assigned_sentences

    def _record_uncompared_titles(self, adjacent: Sequence[list[Sentence]], excluded: set[Sentence]) -> set[Sentence]:
        """Record the headings in `adjacent` that are not in `excluded` as not compared, and return them."""
        titles = set()
        for version in VERSIONS:
            for sentence in adjacent[version]:
                if sentence.is_heading and sentence not in excluded and not is_statement(sentence.text):
                    self._record_not_compared(version, sentence)
                    titles.add(sentence)
        return titles

    def _is_significant_move(self, passage: SentenceSpan) -> bool:
        """Return whether to report the move of `passage`. Moves caused by pagination or file format are ignored."""
        context = self._context
        if context.may_differ_in_layout and any(map(_are_all_floating, passage.sentences)):
            return False
        if not (context.has_spreadsheet and context.is_cross_format):
            return True
        return _has_changed_table(passage) or all(is_number(sentence.text) for sentence in passage.sentences[OLD])

    def _compare_span(self, span: SentenceSpan) -> Iterator[Difference]:
        self._record_compared(span.sentences)
        token_spans = list(map(self._remove_margin_tokens, span.diff_tokens(self._context)))
        match_individually = any(map(self._context.may_have_extra_titles, VERSIONS))
        for change in find_sentence_changes(span, token_spans, match_individually=match_individually):
            version = NEW if change[NEW] else OLD
            if not all(change) and self._is_optional_sentence(change[version][0], version):
                self._record_not_compared(version, change[version][0])
            else:
                yield build_text_difference(change)

    def _remove_margin_tokens(self, token_span: TokenSpan) -> TokenSpan:
        """Return `token_span` without the unequal tokens that the other version has as a margin line."""
        if token_span.is_equal:
            return token_span
        remaining: OldNew[list[SentenceToken]] = [], []
        for version in VERSIONS:
            for sentence, group in groupby(token_span.tokens[version], lambda item: item.sentence):
                items = list(group)
                if not self._margin_comparer.try_reclassify_tokens(version, sentence, [item.token for item in items]):
                    remaining[version].extend(items)
        return TokenSpan(remaining, is_equal=not any(remaining))

    def _is_optional_sentence(self, sentence: Sentence, version: int) -> bool:
        """Return whether `sentence`, which only `version` has, is a title or a logo that a data file need not have."""
        if not self._context.may_have_extra_titles(version):
            return False
        if isinstance(sentence.block, Picture):
            can_have_pictures = self._context.documents[1 - version].format == "workbook"
            return not (can_have_pictures and is_after_table(sentence, self._bodies[version]))
        return is_title(sentence, self._bodies[version])

    def _record_not_compared(self, version: int, sentence: Sentence) -> None:
        description = f"'{sentence.text}', which only this side has"
        self._context.record_not_compared(version, sentence.tokens[0].line.location, description)

    def _compare_margin_lines(self) -> Iterator[Difference]:
        for old, new in self._margin_comparer.find_changed_lines(self._page_pairs):
            version, line = (NEW, new) if new else (OLD, old)
            if (old and new) or line is None:
                yield build_header_footer_difference(old, new)
            elif self._is_optional_margin_line(line, version):
                self._record_not_compared(version, line)
            elif pair := self._find_labeled_unmatched_table(line, version):
                pair.differences = [append_table_text(pair.differences[0], [line])]
            else:
                yield build_header_footer_difference(old, new)

    def _is_optional_margin_line(self, line: Sentence, version: int) -> bool:
        is_print_setting = self._context.may_have_extra_titles(1 - version) and _is_worksheet_margin_line(line)
        return (self._context.may_have_extra_titles(version) or is_print_setting) and is_page_header_or_footer(line)

    def _find_labeled_unmatched_table(self, line: Sentence, version: int) -> TablePair | None:
        """Return the first table on the page of `line`, if it and the page are unmatched, and `line` has its label."""
        if any(pages[version] == line.page_key for pages in self._page_pairs):
            return None
        for sentence in self._bodies[version]:
            if sentence.is_table and sentence.page_key == line.page_key:
                pair = self._pairs[sentence.key[0]]
                return pair if not all(pair.tables) and pair.table.label and pair.table.label in line.text else None
        return None


def _exclude_sentences(sentences: SentenceChange, excluded: set[Sentence]) -> SentenceChange:
    old, new = ([sentence for sentence in sentences[version] if sentence not in excluded] for version in VERSIONS)
    return old, new


def _are_all_floating(sentences: Sequence[Sentence]) -> bool:
    return all(sentence.is_floating for sentence in sentences)


def _has_changed_table(passage: SentenceSpan) -> bool:
    old_keys, new_keys = ({sentence.table_key for sentence in sentences} for sentences in passage.sentences)
    return old_keys.isdisjoint(new_keys) and None not in old_keys | new_keys


def _is_worksheet_margin_line(line: Sentence) -> bool:
    return isinstance(line.block, Paragraph) and line.tokens[0].line.location.endswith("header or footer")


def _attach_table_text(pair: TablePair, adjacent: Sequence[Sentence]) -> set[Sentence]:
    """Append an unmatched table's title and notes, which are among `adjacent`, to its difference. Return them."""
    sentences = [sentence for sentence in adjacent if _belongs_to_table(sentence, pair.table)]
    pair.differences = [append_table_text(pair.differences[0], sentences)]
    return set(sentences)


def _belongs_to_table(sentence: Sentence, table: Table) -> bool:
    block = sentence.block
    if not isinstance(block, Paragraph):
        return sentence.is_table
    is_on_table_page = bool(table.sheet_name or (table.label and sentence.page_key in table.pages))
    return block.layout.is_table_title or block.kind == "note" or is_on_table_page


def _group_by_table(sentences: Iterable[Sentence]) -> dict[str | None, list[Sentence]]:
    groups: dict[str | None, list[Sentence]] = {}
    for sentence in sentences:
        groups.setdefault(sentence.table_key, []).append(sentence)
    return groups


def _sort_spreadsheet_bodies(old: list[Sentence], new: list[Sentence], context: ComparisonContext) -> SentenceChange:
    """Return `old` and `new`, with a spreadsheet's tables and their text sorted into the other version's order."""
    bodies = [old, new]
    spreadsheet_versions = list(filter(context.is_spreadsheet, VERSIONS))
    for version in spreadsheet_versions:
        bodies[version] = _move_text_sheets_last(bodies[version])
    if spreadsheet_versions:
        version = spreadsheet_versions[-1]
        table_order = [sentence.key[0] for sentence in bodies[1 - version] if sentence.is_table]
        groups = _group_by_table(bodies[version])
        bodies[version] = [
            sentence for key in dict.fromkeys((*table_order, *groups)) for sentence in groups.get(key, ())
        ]
    return bodies[OLD], bodies[NEW]


def _move_text_sheets_last(body: list[Sentence]) -> list[Sentence]:
    """Return `body` with the sheets that have no table at the end, in name order, and detached from any table."""
    table_sheets = {sentence.page_key for sentence in body if sentence.is_table}
    for sentence in body:
        if sentence.page_key not in table_sheets:
            sentence.table_key = None
    return sorted(body, key=lambda sentence: "" if sentence.table_key else f"~{sentence.page_key}")
