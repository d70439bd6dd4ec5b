"""Commands for ratemaking: indications, loss development and derived rates."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from filingkit.cli.common import (
    OutputDirectoryOption,
    TemplatesOption,
    exit_with_status,
    load_templates,
    print_findings,
    print_output,
    print_table,
    print_written_paths,
    warn_if_outdated,
)
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_count, format_list
from filingkit.core.unapplied_input import report_unapplied

if TYPE_CHECKING:
    from filingkit.core.diagnostics import Finding

app = typer.Typer()


def _report_findings(findings: Sequence[Finding], source_path: Path) -> None:
    """Print `findings`. Those that mean an input was not applied also make the exit status 1."""
    from filingkit.documents.records.reconciliation import UNAPPLIED_CODES

    print_findings(findings, None)
    if codes := [finding.code for finding in findings if finding.code in UNAPPLIED_CODES]:
        cause = f"see {format_count(len(codes), 'warning')} above ({format_list(dict.fromkeys(codes))})."
        report_unapplied(source_path, cause)


@app.command("indicate")
def run_indicate_command(
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help="The inputs: TOML, or a workbook that this command wrote.")
    ],
    output_directory: OutputDirectoryOption,
    template_directory: TemplatesOption = None,
    docx: Annotated[bool, typer.Option("--docx", help="Also write the memorandum as a Word file.")] = False,
) -> None:
    """Calculate Forms 100 and 110, and verify any values printed in a filing.

    Example: filingkit indicate samples/indication.toml --out indication
    """
    from filingkit.core.diagnostics import find_errors, format_severity_counts
    from filingkit.ratemaking.indications import calculation
    from filingkit.ratemaking.indications.reader import read_indication_inputs
    from filingkit.services.exhibits.writing import render_indication_html, write_indication

    indication = calculation.compute_indication(read_indication_inputs(path))
    source_values = calculation.collect_printed_values(indication, path)
    findings = list(calculation.check_indication(indication, source_values))
    rows = []
    for rate_name in calculation.RATE_NAMES:
        change = indication.get_line_value("all", f"{rate_name}_change")
        rows.append(
            (rate_name, indication.get_line_value("all", rate_name), None if change is None else f"{change:+.1%}")
        )
    print_table(("average rate", "", "change"), rows)
    print_output(f"{format_count(len(source_values), 'printed figure')} compared: {format_severity_counts(findings)}")
    _report_findings(findings, path)
    templates = load_templates(template_directory)
    html = render_indication_html(indication, len(source_values), findings, templates)
    print_written_paths(write_indication(indication, html, output_directory, templates if docx else None))
    if not docx:
        warn_if_outdated(output_directory / "indication.docx")
    exit_with_status(has_errors=bool(find_errors(findings)))


@app.command("develop")
def run_develop_command(
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help="A triangle (CSV or Excel), or a TOML file that names one.")
    ],
    output_directory: OutputDirectoryOption,
    average: Annotated[
        str | None,
        typer.Option(
            help="How to average the age-to-age factors: latest-N, simple, volume, volume-N or geometric, optionally "
            "followed by -trimmed. Default: latest-2."
        ),
    ] = None,
    tail: Annotated[
        str | None, typer.Option(metavar="FACTOR", help="The tail factor, for development beyond the last age.")
    ] = None,
    override: Annotated[
        list[str] | None, typer.Option(metavar="AGE=FACTOR", help="A selected factor to use instead of the average.")
    ] = None,
    through: Annotated[int | None, typer.Option(metavar="MONTHS", help="The last age to use.")] = None,
    sheet_name: Annotated[
        str | None, typer.Option("--sheet", metavar="NAME", help="The triangle's sheet, if several sheets have one.")
    ] = None,
    value: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of losses, if there are several.")
    ] = None,
    row_filters: Annotated[
        list[str] | None,
        typer.Option("--where", metavar="COLUMN=VALUE", help="Use only the rows that have this value."),
    ] = None,
    summed_columns: Annotated[
        list[str] | None,
        typer.Option("--sum", metavar="COLUMN", help="Add up the triangles for all values of this column."),
    ] = None,
    lags: Annotated[
        str | None, typer.Option(metavar="UNIT", help="The unit of the ages: months, quarters or years.")
    ] = None,
    amounts: Annotated[
        str | None, typer.Option(metavar="KIND", help="Whether the amounts are cumulative or incremental.")
    ] = None,
    units: Annotated[
        str | None, typer.Option(metavar="UNIT", help="The unit of the amounts: dollars, thousands or millions.")
    ] = None,
    origin_start: Annotated[
        str | None, typer.Option(metavar="DATE", help="The first day of the earliest origin, for fiscal years.")
    ] = None,
    ignore: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A column or sheet to exclude.")] = None,
    template_directory: TemplatesOption = None,
) -> None:
    """Calculate loss development factors from a triangle.

    Example: filingkit develop samples/development.toml --out development
    """
    from filingkit.ratemaking.loss_development.factors import compute_development, read_study
    from filingkit.rendering.reports.exhibits import build_development_sheets
    from filingkit.services.exhibits.writing import render_development_html, write_development

    options: dict[str, object] = {
        "average": average,
        "tail": tail,
        "overrides": _parse_overrides(override),
        "through": through,
        "sheet": sheet_name,
        "value": value,
        "where": _parse_row_filters(row_filters),
        "sum": summed_columns or None,
        "lags": lags,
        "amounts": amounts,
        "units": units,
        "origin_start": origin_start,
        "ignore": ignore or None,
    }
    development = compute_development(read_study(path, _select_provided_options(options)))
    factor_sheet = build_development_sheets(development)["factors"]
    print_table(factor_sheet.headers, factor_sheet.rows, ())
    if development.units_note:
        print_output(development.units_note)
    _report_findings(development.reconciliation.findings, path)
    html = render_development_html(development, load_templates(template_directory))
    print_written_paths(write_development(development, html, output_directory))


def _parse_overrides(arguments: Sequence[str] | None) -> dict[str, str] | None:
    overrides: dict[str, str] = {}
    for argument in arguments or ():
        age, _, factor = map(str.strip, argument.partition("="))
        if not age.isdecimal() or not factor:
            raise FilingError.create(
                "bad-request", f"--override {argument}", "write it as AGE=FACTOR, such as 24=1.05."
            )
        if str(int(age)) in overrides:
            raise FilingError.create("bad-request", "", "--override gives one age twice.", "Give each age once.")
        overrides[str(int(age))] = factor
    return overrides or None


def _parse_row_filters(arguments: Sequence[str] | None) -> dict[str, list[str]] | None:
    values_by_column: dict[str, list[str]] = {}
    for argument in arguments or ():
        column, separator, value = argument.partition("=")
        if not separator:
            cause = "write it as COLUMN=VALUE, such as LOB=comauto."
            raise FilingError.create("bad-request", f"--where {column}", cause)
        values_by_column.setdefault(column, []).append(value)
    return values_by_column or None


def _select_provided_options(options: Mapping[str, object]) -> dict[str, object]:
    """Return the options that are not None. Raise if one is an empty string."""
    for name, value in options.items():
        if value == "":
            flag = f"--{name.replace('_', '-')}"
            raise FilingError.create("bad-request", flag, "its value is empty.", "Add a value, or omit the option.")
    return {name: value for name, value in options.items() if value is not None}


@app.command("derive")
def run_derive_command(
    rules_path: Annotated[
        Path, typer.Argument(metavar="RULES", help="The rules: TOML, or a workbook that this command wrote.")
    ],
    base_path: Annotated[Path, typer.Argument(metavar="BASE", help="The base rates, in CSV or Excel.")],
    output_directory: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="The folder for the rate pages and their calculation.")
    ] = None,
    verify: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Rate pages to verify, in CSV or Excel.")
    ] = None,
    template_directory: TemplatesOption = None,
) -> None:
    """Derive rate pages from base rates, or verify existing rate pages.

    Example: filingkit derive samples/rate-rules-approved.toml samples/base-rates.csv --out rates
    """
    from filingkit.core.diagnostics import find_errors, format_severity_counts
    from filingkit.ratemaking.derived_rates.derivation import derive_rates, verify_rate_pages
    from filingkit.ratemaking.derived_rates.rules import read_rate_rules
    from filingkit.services.exhibits.writing import render_derivation_html, write_derivation

    if not (output_directory or verify):
        cause = "Add --out DIR to write rate pages, or --verify FILE to check existing ones."
        raise FilingError.create("bad-request", "", cause)
    if template_directory and not output_directory:
        cause = "it has no effect without --out."
        raise FilingError.create("bad-request", "--templates", cause, "Add --out, or omit it.")
    derivation, has_errors = derive_rates(read_rate_rules(rules_path), base_path, rules_path), False
    _report_findings(derivation.reconciliation.findings, rules_path)
    for path in verify or ():
        rate_count, findings = verify_rate_pages(derivation, path)
        print_output(f"{path}: {format_count(rate_count, 'rate')} compared: {format_severity_counts(findings)}")
        _report_findings(findings, path)
        has_errors |= bool(find_errors(findings))
    if output_directory:
        html = render_derivation_html(derivation, load_templates(template_directory))
        print_written_paths(write_derivation(derivation, html, output_directory))
    exit_with_status(has_errors=has_errors)
