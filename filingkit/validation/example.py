"""Checks of the filing's worked example against the same example as the rating engine calculates it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from filingkit.core.diagnostics import Finding, Severity
from filingkit.core.formatting import format_list, format_number
from filingkit.editions.model import Edition
from filingkit.editions.provenance import ExampleValueRecord, FactorCell
from filingkit.plan_text.placeholders import describe_example_value
from filingkit.rating.context import RatingContext
from filingkit.rating.example import get_named_values, rate_example
from filingkit.rating.worksheet import Worksheet

#: The values that are looked up by year, and those that are looked up by premium band.
_YEAR_LOOKUPS, _BAND_LOOKUPS = ("detrend", "ldf"), ("credibility", "aelr", "msl")


@dataclass(frozen=True)
class ExampleComparison:
    """One value of the example, as the filing prints it and as the engine computes it."""

    printed: ExampleValueRecord
    computed: Decimal | None
    agrees: bool

    @property
    def kind(self) -> str:
        return self.printed.name.rpartition(".")[2]

    @property
    def displayed_value(self) -> Decimal | None:
        """The computed value, with a percentage rounded to one decimal place."""
        return self.computed.quantize(Decimal("0.1")) if self.computed and self.kind == "percent" else self.computed

    @property
    def title(self) -> str:
        return describe_example_value(self.printed.name)


def compare_example(edition: Edition, worksheet: Worksheet) -> list[ExampleComparison]:
    """Compare each source value with `worksheet`. A factor also agrees if it equals the unrounded factor."""
    computed_values = get_named_values(worksheet)
    return [
        ExampleComparison(
            source_record,
            computed_values.get(source_record.name),
            source_record.value == computed_values.get(source_record.name)
            or (source_record.name == "factor" and source_record.value == computed_values.get("unrounded_factor")),
        )
        for source_record in edition.provenance.example
    ]


def find_example_cells(worksheet: Worksheet) -> dict[str, FactorCell]:
    """Return the table cell of each value that the example looks up, by the value's name."""
    context = RatingContext(worksheet.edition)
    if worksheet.band is None or worksheet.risk_class is None:
        return {}
    columns = context.plan.classes[worksheet.risk_class]
    band = next(row for row in context.sorted_rows["bands"].rows if row["credibility"].row == worksheet.band.row)
    cells = {"credibility": band["credibility"], "aelr": band[columns.aelr], "msl": band[columns.msl]}
    return cells | dict(_iter_year_cells(worksheet, worksheet.risk_class, context))


def _iter_year_cells(worksheet: Worksheet, risk_class: str, context: RatingContext) -> Iterator[tuple[str, FactorCell]]:
    for year in worksheet.years:
        if year.detrend is not None:
            keys, rows = context.sorted_rows["detrend"]
            row = rows[keys.index(Decimal(year.rank))]
            yield f"year{year.rank}.detrend", row[context.get_factor_column("detrend", risk_class)]
        for development in year.developments:
            is_total_of_coverages = context.split_coverages and not development.coverage
            if development.row is None or is_total_of_coverages:
                continue
            keys, rows = context.sorted_rows["development"]
            column = development.coverage or context.get_factor_column("development", risk_class)
            name = ".".join(filter(None, [f"year{year.rank}", development.coverage, "ldf"]))
            yield name, rows[keys.index(Decimal(development.row))][column]


def check_example(edition: Edition) -> Iterator[Finding]:
    worksheet = rate_example(edition)
    if worksheet is None:
        return
    if worksheet.status != "rated":
        yield Finding(
            severity="error", code="example-unrated", message=f"The example cannot be rated. {worksheet.reason}"
        )
        return
    comparisons = compare_example(edition, worksheet)
    mismatches = _list_distinct_mismatches(comparisons)
    if not all(mismatch.printed.closing for mismatch in mismatches):
        yield from _report_mismatches(mismatches, comparisons, worksheet)
        return
    for mismatch in mismatches:
        message = f"The example's last sentence gives {_describe_mismatch(mismatch)}."
        yield _build_finding(mismatch, "warning", "example-closing", message)
    yield from _check_factor_rounding(comparisons, worksheet)
    if worksheet.risk.effective < edition.effective:
        message = f"The example's policy is dated {worksheet.risk.effective}, before the edition takes effect."
        yield Finding(severity="note", code="example-date", message=message)


def _list_distinct_mismatches(comparisons: Sequence[ExampleComparison]) -> list[ExampleComparison]:
    """Return the first occurrence of each wrong value, in the order of their last occurrences."""
    mismatches = (comparison for comparison in reversed(comparisons) if not comparison.agrees)
    return list({(mismatch.printed.name, mismatch.printed.value): mismatch for mismatch in mismatches}.values())[::-1]


def _check_factor_rounding(comparisons: Sequence[ExampleComparison], worksheet: Worksheet) -> Iterator[Finding]:
    factors = [comparison for comparison in comparisons if comparison.printed.name == "factor"]
    if factors and all(factor.agrees and factor.printed.value != worksheet.factor for factor in factors):
        message = (
            f"The example stops at {factors[0].printed.raw}; rounded as the rules say, "
            f"the factor is {worksheet.factor}."
        )
        yield _build_finding(factors[0], "note", "example-unrounded", message)


def _report_mismatches(
    mismatches: Sequence[ExampleComparison], comparisons: Sequence[ExampleComparison], worksheet: Worksheet
) -> Iterator[Finding]:
    """Yield a finding on the table cell of each mismatched lookup. Dependent mismatches are listed in the first."""
    calculation_mismatches = [mismatch for mismatch in mismatches if not mismatch.printed.closing]
    causes = _find_mismatched_lookups(calculation_mismatches)
    if not causes:
        yield from map(_build_mismatch_finding, calculation_mismatches)
        return
    cells = find_example_cells(worksheet)
    # If the example also prints the table's value somewhere, the table is not at fault.
    confirmed_names = {comparison.printed.name for comparison in comparisons if comparison.agrees}
    for index, cause in enumerate(causes):
        finding = _build_mismatch_finding(cause, () if index else _exclude_comparisons(mismatches, causes))
        cell = None if cause.printed.name in confirmed_names else cells.get(cause.printed.name)
        if cell:
            finding = replace(
                finding, table=cell.table, row=cell.row, column=cell.column, suggestion=cause.printed.value
            )
        yield finding


def _exclude_comparisons(
    comparisons: Sequence[ExampleComparison], excluded: Sequence[ExampleComparison]
) -> list[ExampleComparison]:
    return [comparison for comparison in comparisons if comparison not in excluded]


def _find_mismatched_lookups(mismatches: Sequence[ExampleComparison]) -> list[ExampleComparison]:
    """Return the table lookups in `mismatches`. Band lookups are excluded if the example is in a different band."""
    names = [mismatch.printed.name for mismatch in mismatches]
    is_other_band = "subject_premium" in names or sum(name in _BAND_LOOKUPS for name in names) > 1
    lookup_kinds = _YEAR_LOOKUPS if is_other_band else _YEAR_LOOKUPS + _BAND_LOOKUPS
    return [mismatch for mismatch in mismatches if mismatch.kind in lookup_kinds]


def _build_mismatch_finding(mismatch: ExampleComparison, effects: Sequence[ExampleComparison] = ()) -> Finding:
    message = f"The example prints {_describe_mismatch(mismatch)}."
    if effects:
        message += f" These differ too: {format_list(map(_describe_mismatch, effects))}."
    return _build_finding(mismatch, "error", "example-mismatch", message)


def _describe_mismatch(comparison: ExampleComparison) -> str:
    computed = comparison.displayed_value
    expected = "the rating has no such value" if computed is None else f"the tables give {format_number(computed)}"
    return f"the {comparison.title} as {format_number(comparison.printed.value)}, where {expected}"


def _build_finding(comparison: ExampleComparison, severity: Severity, code: str, message: str) -> Finding:
    record = comparison.printed
    suggestion = comparison.computed if severity != "note" and comparison.kind != "percent" else None
    return Finding(
        severity=severity, code=code, message=message, page=record.page, line=record.line, suggestion=suggestion
    )
