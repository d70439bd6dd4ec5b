"""Rating a book on two editions, and reporting the difference."""

import re
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from filingkit.authoring.impact import BookImpact, RiskImpact, add_element_impacts, compute_risk_impact
from filingkit.authoring.revision_elements import build_intermediate_editions
from filingkit.documents.backends.pdf.document import ProgressCallback
from filingkit.rating.books.book import Book
from filingkit.rating.books.claim_accounting import ClaimAccumulator
from filingkit.rating.books.policies import BookEntry
from filingkit.rating.engine import RatingEngine
from filingkit.rating.worksheet import Worksheet
from filingkit.rendering.pdf.renderer import publish_html_and_pdf
from filingkit.rendering.publication import FileKind, OutgoingFile
from filingkit.rendering.publication.sanitization import redact_paths, shorten_cell_paths
from filingkit.rendering.reports.edition_diff import build_impact_sheets, list_impact_metrics
from filingkit.rendering.spreadsheets import OutputSheet, build_xlsx
from filingkit.rendering.templates import Templates
from filingkit.services.rating.batches import BookReconciliation, process_book
from filingkit.services.rating.marks import STATUS_BANNERS_COLUMN, add_status_column, format_status_banners
from filingkit.services.rating.rater import Rater


@dataclass(frozen=True)
class ImpactResult:
    impact: BookImpact
    #: The reconciliation of the ratings on the new edition.
    reconciliation: BookReconciliation
    #: Pairs of a risk id and a warning.
    warnings: list[tuple[str, str]]


def measure_impact(
    book: Book, old_rater: Rater, new_rater: Rater, progress: ProgressCallback, executor: Executor | None = None
) -> ImpactResult:
    steps = build_intermediate_editions(old_rater.get_edition_status().edition, new_rater.get_edition_status().edition)
    engines = [RatingEngine(edition) if edition else None for _, edition in steps]
    results, reconciliation = process_book(
        book, partial(_measure_risk_impact, old_rater, new_rater, engines), progress, executor
    )
    impact = BookImpact([risk for risk, _ in results], {name: bool(edition) for name, edition in steps})
    return ImpactResult(impact, reconciliation, [(risk.risk_id, text) for risk, texts in results for text in texts])


def _measure_risk_impact(
    old_rater: Rater,
    new_rater: Rater,
    engines: Sequence[RatingEngine | None],
    entry: BookEntry,
    accumulator: ClaimAccumulator,
) -> tuple[RiskImpact, list[str]]:
    """Return the impact on `entry`, and its warnings. Each of `engines` has one more element of the new edition."""
    if entry.error:
        accumulator.record_risk(entry, None)
        return RiskImpact(entry.risk.risk_id, problem=entry.error), []
    old_worksheet, new_worksheet = old_rater.rate_risk(entry.risk), new_rater.rate_risk(entry.risk)
    accumulator.record_risk(entry, new_worksheet)
    last_engine = next(filter(None, reversed(engines)), None)
    stages = [
        None if engine is None else new_worksheet if engine is last_engine else engine.rate_risk(entry.risk)
        for engine in engines
    ]
    impact = add_element_impacts(compute_risk_impact(old_worksheet, new_worksheet), stages)
    return impact, [*entry.warnings, *_list_impact_warnings(old_worksheet, new_worksheet)]


def _list_impact_warnings(old_worksheet: Worksheet, new_worksheet: Worksheet) -> list[str]:
    # At most one edition applies on the risk's date, so a warning on only one worksheet is about that date.
    warnings = [note.text for note in old_worksheet.notes if note.kind == "warning" and note in new_worksheet.notes]
    for role, worksheet in (("current", old_worksheet), ("proposed", new_worksheet)):
        if worksheet.applied_maximum:
            warnings.append(f"On the {role} edition, {worksheet.applied_maximum.description} limits the modification.")
    return warnings


def describe_edition_banners(old_rater: Rater, new_rater: Rater) -> list[str]:
    """Return one sentence for each of the two editions that has status banners."""
    raters = {"Current": old_rater, "Proposed": new_rater}
    return [
        f"{role} edition: {format_status_banners(rater.edition_marks)}."
        for role, rater in raters.items()
        if rater.edition_marks
    ]


def write_impact(
    result: ImpactResult, old_rater: Rater, new_rater: Rater, output_directory: Path, templates: Templates
) -> list[Path]:
    """Write the impact report as HTML and PDF, and its workbook. Return their paths."""
    impact, reconciliation = result.impact, result.reconciliation
    # The workbook is internal, because it names every sheet and column of the input files.
    workbook = OutgoingFile(_build_impact_workbook(result, old_rater, new_rater), FileKind.INTERNAL)
    html = templates.render(
        "impact.html",
        impact=impact,
        figures=list_impact_metrics(impact),
        unmatched=len(reconciliation.unmatched),
        account=reconciliation,
        warnings=result.warnings,
        remarks=_group_by_message(result.warnings, reconciliation),
        left_out=_group_by_message(
            ((risk.risk_id, str(risk.problem)) for risk in impact.excluded_risks), reconciliation
        ),
        old=old_rater.get_edition_status().edition,
        edition=new_rater.get_edition_status().edition,
        plan=new_rater.plan,
        marks=list(dict.fromkeys([*new_rater.edition_marks, *old_rater.edition_marks])),
        marks_by_edition=describe_edition_banners(old_rater, new_rater),
    )
    return publish_html_and_pdf(
        html, output_directory / "impact", {output_directory / "impact.xlsx": workbook}, kind=FileKind.REPORT
    )


def _build_impact_workbook(result: ImpactResult, old_rater: Rater, new_rater: Rater) -> bytes:
    supplements = {
        "Control totals": result.reconciliation.build_control_totals_sheet(),
        "Warnings": OutputSheet(("risk_id", "warning"), result.warnings),
        "Unmatched claims": result.reconciliation.build_unmatched_claims_sheet(),
    }
    sheets = build_impact_sheets(result.impact) | {name: sheet for name, sheet in supplements.items() if sheet.rows}
    for header, rater in ((f"old_{STATUS_BANNERS_COLUMN}", old_rater), (f"new_{STATUS_BANNERS_COLUMN}", new_rater)):
        sheets = {name: add_status_column(sheet, rater.edition_marks, header) for name, sheet in sheets.items()}
    return build_xlsx({name: shorten_cell_paths(sheet) for name, sheet in sheets.items()})


def _group_by_message(
    messages: Iterable[tuple[str, str]], reconciliation: BookReconciliation
) -> list[tuple[str, list[str]]]:
    """Return each distinct message, with file names removed, and its risk ids. The most frequent is first."""
    paths = sorted(
        {entry.source.rpartition(" [")[0] or entry.source for entry in reconciliation.entries} - {""}, key=len
    )
    source_pattern = re.compile(rf"(?:{'|'.join(map(re.escape, reversed(paths)))})(?: \[[^]]*\])?")
    risk_ids_by_message: dict[str, list[str]] = {}
    for risk_id, text in messages:
        risk_ids_by_message.setdefault(redact_paths(source_pattern.sub("the input", text)), []).append(risk_id)
    return sorted(risk_ids_by_message.items(), key=lambda pair: -len(pair[1]))
