"""Reporting of the content that could not be read, and comparison of hidden content."""

from collections import Counter
from collections.abc import Iterator

from filingkit.comparison.context import VERSIONS, ComparisonContext, assign_to_version
from filingkit.comparison.model import Difference, TablePair
from filingkit.comparison.tokens import compute_token_keys
from filingkit.core.formatting import format_count, format_sentence, truncate_words
from filingkit.documents.backends.spreadsheet.grid import UNCALCULATED
from filingkit.documents.model import Diagnostic, ExcludedContent
from filingkit.documents.packed_rows import iter_table_diagnostics
from filingkit.documents.page import UNREADABLE_CHARACTER

_MAX_QUOTED_WORD_COUNT = 40
#: The kinds of excluded content that are counted rather than quoted when they are on a page.
_COUNTED_KIND_DESCRIPTIONS = {"struck": "struck through", "covered": "in the file, and not to be seen"}


def _build_warning(table_name: str | None, diagnostic: Diagnostic, version: int, row: str | None = None) -> Difference:
    cells = assign_to_version(version, diagnostic.cell)
    return Difference("doubt", table_name, row, diagnostic.column, *cells, format_sentence(diagnostic.reason))


def _is_on_identical_page(diagnostic: Diagnostic, version: int, context: ComparisonContext) -> bool:
    """Return whether the other document has a page with the same render hash as the page of `diagnostic`."""
    render_hash = context.documents[version].render_hashes.get(diagnostic.cell.page)
    return render_hash is not None and render_hash in context.documents[1 - version].render_hashes.values()


def report_table_warnings(pair: TablePair, context: ComparisonContext) -> Iterator[Difference]:
    """Yield warnings for cells of `pair` that are in no difference. Layout warnings are recorded as not compared."""
    reported_cells = (cell for difference in pair.differences for cell in (difference.old, difference.new) if cell)
    reported_locations = {(cell.location, cell.box) for cell in reported_cells}
    for version, table in enumerate(pair.tables):
        for diagnostic in iter_table_diagnostics(table) if table else ():
            cell = diagnostic.cell
            is_reported = (cell.box or not cell.page) and (cell.location, cell.box) in reported_locations
            if not is_reported:
                yield from _report_table_diagnostic(pair, version, diagnostic, context)


def _report_table_diagnostic(
    pair: TablePair, version: int, diagnostic: Diagnostic, context: ComparisonContext
) -> Iterator[Difference]:
    if _is_on_identical_page(diagnostic, version, context):
        return
    table, cell = pair.get_table(version), diagnostic.cell
    if diagnostic not in table.diagnostics and (cell.page or cell.text == UNCALCULATED):
        row_name = table.rows[diagnostic.row - 1][0].text if diagnostic.row else None
        yield _build_warning(pair.name, diagnostic, version, row_name)
    else:
        context.record_not_compared(version, cell.location, f"in {pair.name}, {diagnostic.reason}")


def report_unread_content(context: ComparisonContext) -> Iterator[Difference]:
    for version, document in enumerate(context.documents):
        lines = (line for paragraph in document.iter_paragraphs() for line in paragraph.lines)
        if bulleted_lines := [line for line in lines if line.text.startswith(UNREADABLE_CHARACTER)]:
            count = format_count(len(bulleted_lines), "sign")
            description = f"{count} with no name in the font, each taken for the bullet of its line"
            context.record_not_compared(version, bulleted_lines[0].location, description)
        for diagnostic in document.unreadable_regions:
            if not _is_on_identical_page(diagnostic, version, context):
                yield _build_warning(None, diagnostic, version)


def compare_hidden_content(context: ComparisonContext) -> Iterator[Difference]:
    """Compare hidden content and comments between two files of one format. Other excluded content is only listed."""
    key_counts = [Counter(map(_compute_content_key, document.excluded_content)) for document in context.documents]
    for version in VERSIONS:
        _record_excluded_word_counts(version, context)
        for item in filter(_is_reported_individually, context.documents[version].excluded_content):
            quoted_cell = item.cell.replace_text(truncate_words(item.cell.text, _MAX_QUOTED_WORD_COUNT))
            key = _compute_content_key(item)
            if item.kind not in ("hidden", "comment") or context.is_cross_format:
                description = f"{item.description}: '{quoted_cell.text}'" if quoted_cell.text else item.description
                context.record_not_compared(version, quoted_cell.location, description)
            elif key_counts[version][key] > key_counts[1 - version][key]:
                reason = f"{format_sentence(item.description)} The other side has no such part with the same content."
                yield Difference("text", None, None, None, *assign_to_version(version, quoted_cell), reason)


def _compute_content_key(item: ExcludedContent) -> tuple[str, ...]:
    return item.kind, *compute_token_keys(item.cell.text)


def _is_reported_individually(item: ExcludedContent) -> bool:
    """Return whether `item` is neither a stamp nor strikethrough or covered text on a page, which are aggregated."""
    return item.kind != "stamp" and not (item.kind in _COUNTED_KIND_DESCRIPTIONS and item.cell.page)


def _record_excluded_word_counts(version: int, context: ComparisonContext) -> None:
    for kind, description in _COUNTED_KIND_DESCRIPTIONS.items():
        cells = [
            item.cell for item in context.documents[version].excluded_content if item.kind == kind and item.cell.page
        ]
        if cells:
            first_page, *other_pages = dict.fromkeys(cell.page for cell in cells)
            location = f"page {first_page} and {len(other_pages)} more" if other_pages else f"page {first_page}"
            word_count = sum(len(cell.text.split()) for cell in cells)
            context.record_not_compared(version, location, f"{format_count(word_count, 'word')} {description}")
