"""Runs every check, in an order that reports each defect once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from filingkit.authoring.rebasing import normalize_base
from filingkit.core.diagnostics import BASE_CHANGED, SEVERITIES, Finding, extract_facts
from filingkit.editions.base_snapshots import load_base_snapshot, load_current_base
from filingkit.editions.corrections import Correction
from filingkit.editions.model import Edition
from filingkit.editions.plans.schema import TableKind
from filingkit.editions.repository import find_previous_edition
from filingkit.editions.tables import FactorTable
from filingkit.validation import edition_directory, source
from filingkit.validation.draft_base import check_base_changes, check_reverted_corrections
from filingkit.validation.example import check_example
from filingkit.validation.parameters import check_parameter_ranges
from filingkit.validation.plan_settings import check_plan_settings
from filingkit.validation.previous_edition import check_change_sizes, check_swapped_columns, check_unchanged_tables
from filingkit.validation.tables import bands, cells, class_columns, factors
from filingkit.validation.tables.context import TableContext
from filingkit.validation.tables.suggestions import suggest_value
from filingkit.validation.text.confirmations import check_confirmations
from filingkit.validation.text.cross_references import check_cross_references
from filingkit.validation.text.draft_edits import check_edited_text, check_stale_values
from filingkit.validation.text.item_numbering import check_item_numbering
from filingkit.validation.text.placeholders import check_rule_text

TableCheck = Callable[[TableContext], Iterable[Finding]]
_COMMON_TABLE_CHECKS: Sequence[TableCheck] = (cells.check_empty_cells, cells.check_cell_ranges)
_TABLE_CHECKS_BY_KIND: dict[TableKind, Sequence[TableCheck]] = {
    "detrend": (factors.check_row_keys, factors.check_detrend_order, factors.check_detrend_increments),
    "development": (factors.check_row_keys, factors.check_ldf_order),
    "bands": (
        bands.check_duplicate_rows,
        bands.check_credibility_increments,
        bands.check_credibility_order,
        bands.check_missing_bands,
        bands.check_band_gaps_and_overlaps,
        bands.check_band_ends_on_curve,
        bands.check_reversed_bands,
        bands.check_first_and_last_bands,
        class_columns.check_column_smoothness,
        class_columns.check_class_ratios,
        class_columns.check_column_order,
        cells.check_rounding_multiples,
    ),
}
#: Findings that mean that the edition is not what it claims to be, or cannot rate a risk.
UNACKNOWLEDGEABLE_CODES = frozenset(
    {"cell-missing", "table-missing", "edited", "seal-broken", "placeholder-unknown", "example-unrated"}
    | {"misplaced", "manifest-damaged", "parameter-unsettled", "setting-unused", BASE_CHANGED}
)
#: In format 1, an acknowledgement that ends with this text covers any change to the source.
_FORMAT_1_SOURCE_CHANGED_SUFFIX = "has changed since it was read. Extract it again, or put the original back."
#: The messages of these findings are kept when they are merged into another finding on the same cell.
_SUPPORTING_CODES = ("example-mismatch", "scan-doubt", "page-doubt", "figure-covered")


def check_edition(edition: Edition, crosscheck: source.SourceCrosscheck) -> list[Finding]:
    """Return all findings, errors first. `crosscheck` is the result of reading the source file again."""
    findings = [
        *edition_directory.check_edition_directory(edition),
        *edition_directory.check_effective_date(edition),
        *edition_directory.check_conflicting_sources(edition),
        *edition_directory.check_duplicate_files(edition),
        *source.check_unrecorded_edits(edition),
        *crosscheck.findings,
        *(finding for table in edition.tables.values() for finding in check_table(table, edition)),
        *check_plan_settings(edition),
        *check_parameter_ranges(edition),
        *check_rule_text(edition),
        *check_example(edition),
        *source.list_extraction_findings(edition),
        *source.check_sign_off_checksums(edition),
        *source.check_approved_content(edition),
    ]
    base = load_base_snapshot(edition)
    findings += check_item_numbering(edition, base)
    findings += _check_draft(edition, base) if base else check_confirmations(edition, None)
    if previous_edition := find_previous_edition(edition) or base:
        findings += [*check_change_sizes(edition, previous_edition), *check_unchanged_tables(edition, previous_edition)]
        findings += check_swapped_columns(edition, previous_edition)
    findings = [_apply_acknowledgement(finding, edition) for finding in _merge_findings_by_cell(findings)]
    return sorted(
        findings,
        key=lambda finding: (
            SEVERITIES.index(finding.severity),
            finding.table is None,
            finding.table or "",
            finding.row or 0,
        ),
    )


def _check_draft(draft: Edition, snapshot: Edition) -> Iterator[Finding]:
    current_base = load_current_base(draft)
    base = normalize_base(current_base, snapshot) if current_base else snapshot
    base_findings = list(check_base_changes(draft, snapshot, base)) if current_base else []
    yield from base_findings
    if draft.provenance.base and (original_snapshot := load_base_snapshot(draft, version=1)):
        yield from check_reverted_corrections(draft, original_snapshot, snapshot)
    reference = snapshot if base_findings else base
    yield from check_confirmations(draft, reference)
    yield from check_stale_values(draft, reference)
    yield from check_edited_text(draft, reference)
    yield from check_cross_references(draft, reference)


def check_table(table: FactorTable, edition: Edition) -> list[Finding]:
    context = TableContext(table, edition)
    if not table.rows:
        return [
            context.build_table_finding("error", "table-missing", f"{table.spec.label} is missing, or has no rows.")
        ]
    findings: list[Finding] = []
    for check in (*_COMMON_TABLE_CHECKS, *_TABLE_CHECKS_BY_KIND[table.spec.kind], cells.check_decimal_places):
        new_findings = list(check(context))
        context.exclude_flagged_cells(new_findings)
        findings += new_findings
    return [_add_suggestion(finding, context) for finding in findings]


def _add_suggestion(finding: Finding, context: TableContext) -> Finding:
    """Add a suggested value. Call this after all checks, so that no flagged neighbor affects the suggestion."""
    if finding.suggestion is not None or finding.column is None or finding.code.startswith("row-"):
        return finding
    for row_index in range(len(context)):
        cell = context.get_cell(row_index, finding.column)
        if cell.row == finding.row and (suggestion := suggest_value(context, row_index, finding.column)) != cell.value:
            return replace(finding, suggestion=suggestion)
    return finding


def _merge_findings_by_cell(findings: Sequence[Finding]) -> Iterator[Finding]:
    """Yield `findings`, with the errors and warnings on each cell merged into one."""
    groups: dict[object, list[Finding]] = {}
    for index, finding in enumerate(findings):
        is_on_cell = finding.row and finding.column and finding.severity != "note"
        groups.setdefault((finding.table, finding.row, finding.column) if is_on_cell else index, []).append(finding)
    return map(_merge_findings, groups.values())


def _merge_findings(findings: Sequence[Finding]) -> Finding:
    """Return the first of the most severe findings, with the first suggestion and any supporting messages."""
    first, *others = sorted(findings, key=lambda finding: SEVERITIES.index(finding.severity))
    suggestion = next((finding.suggestion for finding in (first, *others) if finding.suggestion is not None), None)
    supporting_messages = [finding.message for finding in others if finding.code in _SUPPORTING_CODES]
    return replace(first, suggestion=suggestion, message=" ".join([first.message, *supporting_messages]))


def _apply_acknowledgement(finding: Finding, edition: Edition) -> Finding:
    """Return `finding` as a note if someone has acknowledged it and its facts have not changed since."""
    for entry in edition.corrections if finding.code not in UNACKNOWLEDGEABLE_CODES else ():
        if entry.kind == "acknowledge" and _matches_acknowledgement(entry, finding):
            message = f"{finding.message} Acknowledged by {entry.who} on {entry.when:%Y-%m-%d}: {entry.reason}"
            return replace(finding, severity="note", message=message, suggestion=None)
    return finding


def _matches_acknowledgement(entry: Correction, finding: Finding) -> bool:
    if (entry.code, entry.table, entry.column) != (finding.code, finding.table, finding.column):
        return False
    stored_message, cause = str(entry.message), finding.cause
    if stored_message in (cause, finding.message):
        return True
    if finding.remedy and stored_message.startswith((f"{cause} ", f"{cause.rstrip('.')}; --")):
        return True
    facts = extract_facts(cause)
    if facts and facts == extract_facts(stored_message) and entry.row == finding.row:
        return True
    return finding.code == "source-changed" and stored_message.endswith(_FORMAT_1_SOURCE_CHANGED_SUFFIX)
