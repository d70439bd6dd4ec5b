"""Rendering and publication of exhibits. The reconciliation of their input files is only in ledger.csv."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import count
from pathlib import Path

from filingkit.authoring.letter import EFFECTIVE_PATTERN
from filingkit.core.diagnostics import Finding, find_errors
from filingkit.core.filesystem import read_if_exists
from filingkit.core.formatting import format_long_date
from filingkit.ratemaking.derived_rates.derivation import Derivation
from filingkit.ratemaking.expressions import round_half_up
from filingkit.ratemaking.indications.calculation import Indication, is_percent_line
from filingkit.ratemaking.indications.inputs import NARRATIVE_SECTIONS
from filingkit.ratemaking.loss_development.averages import parse_average
from filingkit.ratemaking.loss_development.factors import Development
from filingkit.rendering.pdf.renderer import publish_html_and_pdf
from filingkit.rendering.plots import DataPoint, build_plot
from filingkit.rendering.publication import FileKind, OutgoingFile
from filingkit.rendering.publication.sanitization import redact_paths, shorten_cell_paths
from filingkit.rendering.reports import exhibits
from filingkit.rendering.spreadsheets import OutputSheet, build_xlsx, encode_sheet_as_csv, is_workbook_unmodified
from filingkit.rendering.templates import Templates

_UNVERIFIED_BANNER = "UNVERIFIED: this exhibit has errors"
_RECONCILIATION_SHEET = "ledger"


def _render_csvs(sheets: Mapping[str, OutputSheet], output_directory: Path) -> dict[Path, OutgoingFile]:
    return {
        output_directory / f"{name.lower().replace(' ', '_')}.csv": OutgoingFile(
            encode_sheet_as_csv(shorten_cell_paths(sheet)),
            FileKind.INTERNAL if name == _RECONCILIATION_SHEET else FileKind.DOCUMENT,
        )
        for name, sheet in sheets.items()
    }


def _render_workbook(sheets: Mapping[str, OutputSheet], stem: Path) -> dict[Path, OutgoingFile]:
    """Return the workbook by its output path, which has a numeric suffix if a user-edited file exists at `stem`."""
    paths = (stem.with_name(f"{stem.name}{f'-{number}' if number > 1 else ''}.xlsx") for number in count(1))
    path = next(path for path in paths if (data := read_if_exists(path)) is None or is_workbook_unmodified(data))
    return {path: OutgoingFile(build_xlsx(sheets), FileKind.INTERNAL)}


def _substitute_effective_date(html: str, effective: date | None) -> str:
    return EFFECTIVE_PATTERN.sub(format_long_date(effective), html) if effective else html


def render_indication_html(
    indication: Indication, compared_count: int, findings: Sequence[Finding], templates: Templates
) -> str:
    """Return the indication's HTML. If `findings` has an error, it lists them and has an UNVERIFIED banner."""
    status_banners = [_UNVERIFIED_BANNER] * bool(find_errors(findings))
    context = {
        "lines": indication.line_titles,
        "is_percent": is_percent_line,
        "compared": compared_count,
        "findings": findings,
        "marks": status_banners,
    }
    context |= {"sections": NARRATIVE_SECTIONS, "shows_working": bool(status_banners)}
    html = templates.render("indication.html", work=indication, filing=indication.inputs, **context)
    return _substitute_effective_date(redact_paths(html) if status_banners else html, indication.inputs.effective)


def write_indication(
    indication: Indication, html: str, output_directory: Path, word_templates: Templates | None = None
) -> list[Path]:
    """Write the indication's files and return their paths. `word_templates` enables the Word memorandum."""
    files = {}
    if word_templates:
        from filingkit.services.publishing.documents import render_word_file

        files[output_directory / "indication.docx"] = render_word_file(
            html, output_directory / "indication.docx", word_templates
        )
    files |= _render_csvs(exhibits.build_indication_sheets(indication), output_directory)
    files |= _render_workbook(exhibits.build_indication_workbook(indication), output_directory / "indication")
    return publish_html_and_pdf(html, output_directory / "indication", files)


def render_development_html(development: Development, templates: Templates) -> str:
    ages = [Decimal(age) for age in development.triangle.ages]
    series = {"Age to ultimate": development.to_ultimate, "Selected age to age": development.selected}
    chart = build_plot(
        "Development factors",
        "Age in months",
        {name: list(map(DataPoint, ages, row)) for name, row in series.items()},
    )
    titles = {name: parse_average(name).title for name in development.averages}
    context = {"averages": titles, "chart": chart, "rounded": round_half_up}
    return templates.render("development.html", found=development, study=development.study, **context)


def write_development(development: Development, html: str, output_directory: Path) -> list[Path]:
    return publish_html_and_pdf(
        html,
        output_directory / "development",
        _render_csvs(exhibits.build_development_sheets(development), output_directory),
    )


def render_derivation_html(derivation: Derivation, templates: Templates) -> str:
    html = templates.render("rates.html", found=derivation, rules=derivation.rules)
    return _substitute_effective_date(html, derivation.rules.effective)


def write_derivation(derivation: Derivation, html: str, output_directory: Path) -> list[Path]:
    rules_files = _render_workbook(
        exhibits.build_rules_workbook(derivation.rules.model_dump(exclude_defaults=True)), output_directory / "rules"
    )
    return publish_html_and_pdf(
        html,
        output_directory / "rates",
        _render_csvs(exhibits.build_derivation_sheets(derivation), output_directory) | rules_files,
    )
