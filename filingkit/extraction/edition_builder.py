"""Construction of an edition from one segment of a document."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

from filingkit.core import remedies
from filingkit.core.diagnostics import Finding
from filingkit.core.errors import FilingError
from filingkit.editions.manifest import Manifest, SourceFile
from filingkit.editions.model import Edition
from filingkit.editions.plans.schema import Plan
from filingkit.editions.provenance import CellRecord, Origin, PageRecord, Provenance
from filingkit.editions.tables import FactorTable
from filingkit.extraction.example.detection import assign_claim_coverages, extract_example
from filingkit.extraction.example.parser import ExtractedExample
from filingkit.extraction.line_classification import find_first_rule_line
from filingkit.extraction.metadata.draft_marks import has_draft_label
from filingkit.extraction.metadata.effective_date import ExtractedDate, extract_effective_date
from filingkit.extraction.metadata.parameters import ParameterExtractor
from filingkit.extraction.plan_layout import PlanLayout
from filingkit.extraction.segmentation import EditionSegment
from filingkit.extraction.source_values import build_finding
from filingkit.extraction.tables.band_table import extract_band_table
from filingkit.extraction.tables.factor_tables import extract_factor_tables
from filingkit.extraction.tables.model import ExtractedTable, LineRange
from filingkit.extraction.text.rule_text import RuleTextExtractor
from filingkit.extraction.trace import ExtractionTrace
from filingkit.extraction.unreported_warnings import find_unreported_warnings, report_excluded_text


def build_edition(
    segment: EditionSegment,
    source: SourceFile,
    effective: date | None,
    trace: ExtractionTrace,
    dated_editions: Sequence[Edition] = (),
) -> Edition | None:
    """Return the edition in `segment`, or None if its pages only mention the plan and lack its tables.

    `dated_editions` are the earlier editions in the same file that state their own dates.
    """
    plan, layout = segment.plan, segment.analyze_layout()
    bands, example, factor_tables, line_ranges = _extract_tables(layout, plan)
    trace.record_excluded_text(layout.page_headers, layout.current_content.superseded_words)
    if not bands.rows and not all(table.rows for table in factor_tables):
        return None

    used_indexes = _get_line_indexes(line_ranges)
    prose_lines = [line for index, line in enumerate(layout.lines) if index not in used_indexes]
    original_date = _find_original_date(dated_editions, plan, example.effective)
    extracted_date = extract_effective_date(layout.page_headers, prose_lines, example.effective, original_date)
    manifest = _build_manifest(segment, source, effective, extracted_date)

    parameters = ParameterExtractor(plan)
    rule_extractor = RuleTextExtractor(layout, line_ranges, parameters, is_specimen=manifest.specimen)
    values = parameters.apply_defaults()
    tables = sorted((*factor_tables, bands), key=lambda table: table.spec.name)
    stored_tables, cells = _build_stored_tables(tables, source)
    edition = Edition(plan, manifest, stored_tables, values, example=assign_claim_coverages(example, plan, values))
    rule_text = rule_extractor.build_rule_text(edition, tables, example.occurrences)

    origins: list[Origin] = [*cells, *parameters.records, *example.value_records, *extracted_date.records]
    findings = [
        *(extracted_date.findings if effective is None else ()),
        *rule_text.findings,
        *parameters.findings,
        *(finding for table in (*factor_tables, bands) for finding in table.collect_findings()),
        *example.findings,
        *_report_unused_content(segment, used_indexes, origins),
    ]
    provenance = Provenance(
        cells=tuple(cells),
        parameters=tuple(parameters.records),
        dates=tuple(extracted_date.records),
        example=tuple(example.value_records),
        paragraphs=tuple(rule_text.paragraphs),
        set_aside=tuple(bands.excluded_rows),
        pages=_build_page_records(segment),
        remarks=tuple(dict.fromkeys(findings)),
    )
    trace.record_edition(layout.lines, line_ranges, provenance)
    return replace(edition, rules=rule_text.sections, provenance=provenance)


def _extract_tables(
    layout: PlanLayout, plan: Plan
) -> tuple[ExtractedTable, ExtractedExample, list[ExtractedTable], list[LineRange]]:
    """Return the band table, example and factor tables, and their lines. Each search skips the lines used so far."""
    bands = extract_band_table(layout, plan)
    example = extract_example(layout.lines, plan, _get_line_indexes(bands.line_ranges))
    line_ranges = [*bands.line_ranges, *filter(None, [example.line_range])]
    factor_tables = extract_factor_tables(layout.lines, plan, _get_line_indexes(line_ranges))
    line_ranges += [line_range for table in factor_tables for line_range in table.line_ranges]
    return bands, example, factor_tables, line_ranges


def _get_line_indexes(line_ranges: Sequence[LineRange]) -> set[int]:
    return {index for line_range in line_ranges for index in range(line_range.start, line_range.stop)}


def _build_stored_tables(
    tables: Sequence[ExtractedTable], source: SourceFile
) -> tuple[dict[str, FactorTable], list[CellRecord]]:
    stored_tables, all_records = {}, []
    for table in tables:
        records = table.build_cell_records(source.sha256)
        stored_tables[table.spec.name] = table.to_factor_table(records)
        all_records += records
    return stored_tables, all_records


def _find_original_date(editions: Sequence[Edition], plan: Plan, example_date: date | None) -> date | None:
    """Return the date of the last of `editions` that an undated segment could be a copy of."""
    for edition in reversed(editions):
        may_share_example = edition.example is None or example_date in (None, edition.example.effective)
        if edition.plan is plan and may_share_example:
            return edition.effective
    return None


def _build_manifest(
    segment: EditionSegment, source: SourceFile, provided_date: date | None, extracted_date: ExtractedDate
) -> Manifest:
    effective = provided_date or extracted_date.value
    if effective is None:
        details = "".join(f" {finding.format_location()}: {finding.message}" for finding in extracted_date.findings)
        cause = f"the {segment.plan.display_name} pages give no effective date.{details}"
        raise FilingError.create("date-missing", "", cause, remedies.PROVIDE_DATE)
    if effective != extracted_date.value:
        source = source.model_copy(update={"dated": extracted_date.value or "none"})
    layout = segment.analyze_layout()
    excluded_items = [item for page in segment.pages for item in page.excluded_items]
    return Manifest(
        plan=segment.plan.id,
        effective=effective,
        source=source,
        specimen=any(header.has_match("specimen") for header in layout.page_headers),
        marked_draft=has_draft_label(layout.page_headers, layout.lines, excluded_items),
    )


def _build_page_records(segment: EditionSegment) -> tuple[PageRecord, ...]:
    """Return a provenance record for each PDF page of `segment`.

    Only PDF pages have records. A text file has no page image to be verified against.
    """
    first_lines = {page.number: page.lines[0] for page in segment.pages if page.lines and page.lines[0].transform}
    return tuple(PageRecord(page=number, scanned=line.is_scanned) for number, line in first_lines.items() if number)


def _report_unused_content(
    segment: EditionSegment, used_indexes: set[int], origins: Sequence[Origin]
) -> Iterator[Finding]:
    """Yield the findings about content that is in none of `origins`."""
    layout = segment.analyze_layout()
    plan_start = min([find_first_rule_line(layout.lines), *used_indexes])
    yield from find_unreported_warnings(layout.lines[plan_start:], origins)
    yield from report_excluded_text(segment.pages, origins)
    for line, caption in layout.current_content.superseded_captions:
        message = f"The values captioned '{caption.text}' are superseded, and are excluded. The new values are used."
        yield build_finding("note", "table-superseded", message, line, caption)
