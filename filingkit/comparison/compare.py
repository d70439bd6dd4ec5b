"""The entry point of a comparison: every difference between two documents, and a list of what was not compared."""

from collections.abc import Iterator, Sequence

from filingkit.comparison.context import NEW, OLD, ComparisonContext, assign_to_version
from filingkit.comparison.diagnostics import compare_hidden_content, report_table_warnings, report_unread_content
from filingkit.comparison.layout_ambiguity import find_tables_read_as_text, is_segmentation_difference
from filingkit.comparison.model import UNMATCHED_TABLE_KINDS, Comparison, Difference, TablePair
from filingkit.comparison.tables.cell_diff import compare_table_pair, merge_header_differences, merge_row_cells
from filingkit.comparison.tables.table_matching import match_tables
from filingkit.comparison.text.text_diff import compare_text
from filingkit.comparison.tokens import compute_token_keys
from filingkit.core.formatting import format_count
from filingkit.documents.model import Document, Table, TableCell, get_cell_texts

#: The rows that the report shows of a table that only one version has.
_PREVIEW_ROW_COUNT = 4
_COMPARED_AS_TEXT = "which cell each word of {} is in. Its words were compared in order, as the other side has them"


def compare_documents(old: Document, new: Document, explicit_pairs: Sequence[str] = ()) -> Comparison:
    """Return the comparison of `old` and `new`. `explicit_pairs` are user-specified table pairs, as `OLD=NEW`."""
    context, pairs = ComparisonContext(old, new), match_tables(old, new, explicit_pairs)
    text_pairs = find_tables_read_as_text(pairs, context)
    pairs = [pair for pair in pairs if pair not in text_pairs]
    for pair in text_pairs:
        context.record_not_compared(NEW if pair.new else OLD, pair.table.location, _COMPARED_AS_TEXT.format(pair.name))
    for pair in pairs:
        if pair.old and pair.new:
            _compare_matched_tables(pair, pair.old, pair.new, context)
        else:
            pair.differences.append(_report_unmatched_table(pair, context))
    differences = compare_text(context, pairs, [pair.table for pair in text_pairs])
    for pair in pairs:
        pair.differences = merge_header_differences(pair.differences)
    differences += [*compare_hidden_content(context), *report_unread_content(context), *context.find_uncompared_words()]
    if not any(map(_has_content, (old, new))):
        reason = "Neither document has a table or any text, so nothing was compared."
        differences.append(Difference("doubt", None, reason=reason))
    return Comparison(old, new, pairs, differences, context.not_compared)


def _has_content(document: Document) -> bool:
    return bool(document.tables) or any(document.iter_paragraphs())


def _compare_matched_tables(pair: TablePair, old: Table, new: Table, context: ComparisonContext) -> None:
    compare_table_pair(pair, old, new, context)
    for version, fragments in enumerate(pair.fragments):
        context.record_compared(version, [header for fragment in fragments for header in fragment.header_texts])
    if pair.differences and is_segmentation_difference(old, new, context):
        pair.differences = []
        context.record_not_compared(OLD, old.location, _COMPARED_AS_TEXT.format(pair.name))
    pair.differences += [*report_table_warnings(pair, context), *_compare_sheet_names(pair, old, new, context)]
    if pair.warning:
        summaries = _summarize_table(old), _summarize_table(new)
        pair.differences.append(Difference("doubt", pair.name, None, None, *summaries, pair.warning))


def _compare_sheet_names(pair: TablePair, old: Table, new: Table, context: ComparisonContext) -> Iterator[Difference]:
    """Yield a difference for a changed sheet name that is the table's title. Otherwise record it as not compared."""
    are_workbooks = all(document.format == "workbook" for document in context.documents)
    if not are_workbooks or compute_token_keys(old.sheet_name) == compute_token_keys(new.sheet_name):
        return
    if all(table.title and not table.captions for table in (old, new)) and not pair.is_explicit:
        old_name, new_name = (TableCell(table.sheet_name, table.location) for table in (old, new))
        yield Difference("text", pair.name, None, None, old_name, new_name, "The sheet's name differs.")
    else:
        description = f"the sheet's name, which is '{old.sheet_name}' on the other side"
        context.record_not_compared(NEW, new.location, description)


def _report_unmatched_table(pair: TablePair, context: ComparisonContext) -> Difference:
    version, table = NEW if pair.new else OLD, pair.table
    context.record_compared(version, [" ".join(get_cell_texts(row)) for row in (table.headers, *table.rows)])
    cells = assign_to_version(version, _summarize_table(table))
    return Difference(UNMATCHED_TABLE_KINDS[version], pair.name, None, None, *cells)


def _summarize_table(table: Table) -> TableCell:
    """Return a cell that covers the table's first rows, and whose text gives its row count and headers."""
    preview = merge_row_cells([cell for row in (table.headers, *table.rows[:_PREVIEW_ROW_COUNT]) for cell in row])
    headers = f" under {' | '.join(table.header_texts)}" if any(table.header_texts) else ""
    only_row = f": {merge_row_cells(table.rows[0]).text}" if len(table.rows) == 1 else ""
    return preview.replace_text(f"{format_count(len(table.rows), 'row')}{headers}{only_row}")
