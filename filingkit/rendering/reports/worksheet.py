"""A rating worksheet as numbered steps, for both the terminal and the printed page."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

from filingkit.core.formatting import format_amount, format_dollars, format_number, format_year_name
from filingkit.rating.risk import ZERO
from filingkit.rating.worksheet import Worksheet, YearLine


@dataclass(frozen=True)
class WorksheetStep:
    """`text_columns` has the indexes of the columns that contain text and not numbers."""

    title: str
    rule: str
    lines: Sequence[str] = ()
    headers: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    total: Sequence[str] = ()
    text_columns: Sequence[int] = (0,)


def describe_rating_outcome(worksheet: Worksheet) -> str:
    if worksheet.factor is None:
        return f"Not rated ({worksheet.status}). {worksheet.reason}"
    change = ((worksheet.factor - 1) * 100).normalize()
    effect = (
        f"a {'debit' if change > 0 else 'credit'} of {abs(change):f}%" if change else "neither a credit nor a debit"
    )
    return (
        f"Tentative factor {worksheet.factor}. {worksheet.reason}"
        if worksheet.reason
        else f"Factor {worksheet.factor}: {effect}."
    )


def build_worksheet_steps(worksheet: Worksheet) -> Iterator[WorksheetStep]:
    rules = worksheet.edition.plan.rules
    if worksheet.eligibility:
        yield WorksheetStep("Eligibility", rules.eligibility, [worksheet.eligibility])
    if worksheet.status == "rated":
        yield from (
            _build_subject_premium_step(worksheet),
            _build_band_step(worksheet),
            _build_loss_step(worksheet),
            _build_development_step(worksheet),
        )
        yield _build_loss_ratio_step(worksheet)
        yield _build_modification_step(worksheet)
    if worksheet.premium_lines:
        rows = [
            (
                line.coverage or "all",
                format_amount(line.manual),
                str(worksheet.factor) if line.modified else "not modified",
                format_amount(line.charged),
            )
            for line in worksheet.premium_lines
        ]
        total = (
            "Total",
            _format_optional_dollars(worksheet.manual_premium),
            "",
            _format_optional_dollars(worksheet.modified_premium),
        )
        yield WorksheetStep(
            "Premium", rules.application, (), ("Coverage", "Manual premium", "Factor", "Premium"), rows, total
        )


def _format_optional_dollars(value: Decimal | None) -> str:
    return "" if value is None else format_dollars(value)


def _format_policy_period(year: YearLine) -> str:
    return f"{year.start} to {year.end}"


def _build_subject_premium_step(worksheet: Worksheet) -> WorksheetStep:
    plan, total = worksheet.edition.plan, _format_optional_dollars(worksheet.subject_premium)
    title, rule = "Experience period and premium", f"{plan.rules.period}, {plan.rules.premium}"
    lines = []
    if plan.premium_ratio:
        ratio = f"{plan.parameters[plan.premium_ratio].title}: {worksheet.edition.parameters[plan.premium_ratio]}"
        lines.append(f"{ratio}. Each premium subject to rating has been multiplied by it.")
    if plan.is_detrended:
        label = plan.get_table_spec("detrend").label
        headers = ("Policy year", f"{label} row", "Annual premium", "Detrend", "Premium")
        rows = _build_detrended_rows(worksheet)
        return WorksheetStep(title, rule, lines, headers, rows, ("Subject premium", "", "", "", total), (0, 1))
    coverage_rows = [
        (_format_policy_period(year), coverage.upper() or "all", format_amount(premium))
        for year in worksheet.years
        for coverage, premium in year.premiums
    ]
    return WorksheetStep(
        title,
        rule,
        lines,
        ("Policy year", "Coverage", "Premium"),
        coverage_rows,
        ("Subject premium", "", total),
        (0, 1),
    )


def _build_detrended_rows(worksheet: Worksheet) -> list[Sequence[str]]:
    annual_premiums = worksheet.risk.coverage_premiums or {"": worksheet.risk.annual_premium or ZERO}
    return [
        (
            f"{_format_policy_period(year)} {coverage.upper()}".strip(),
            format_year_name(year.rank),
            _format_optional_dollars(annual_premiums[coverage]),
            str(factor),
            format_amount(premium),
        )
        for year in worksheet.years
        for (coverage, premium), factor in zip(year.premiums, year.detrends or [year.detrend or ZERO], strict=True)
    ]


def _build_band_step(worksheet: Worksheet) -> WorksheetStep:
    plan, band = worksheet.edition.plan, worksheet.band
    assert band and worksheet.risk_class
    label = plan.get_table_spec("bands").label
    premium_range = (
        f"{format_number(band.start)} to {format_number(band.end)}"
        if band.end
        else f"{format_number(band.start)} and over"
    )
    lines = [
        f"{label} row {band.row}, for premium of {premium_range}; class {plan.classes[worksheet.risk_class].title}.",
        f"Credibility {band.credibility}, adjusted expected loss ratio (AELR) {band.aelr}, "
        f"maximum single loss (MSL) {format_dollars(band.msl)}.",
    ]
    return WorksheetStep("Credibility, AELR and MSL", plan.rules.credibility, lines)


def _build_loss_step(worksheet: Worksheet) -> WorksheetStep:
    rule = worksheet.edition.plan.rules.losses
    rows = [
        (
            str(year.start),
            occurrence.name or "–",
            *map(format_amount, (occurrence.indemnity, occurrence.limited, occurrence.alae, occurrence.capped)),
            "; ".join(occurrence.caps),
        )
        for year in worksheet.years
        for occurrence in year.occurrences
    ]
    if not rows:
        return WorksheetStep("Losses", rule, ["There are no losses in the experience period."])
    headers = ("Year from", "Occurrence", "Reported", "Limited", "ALAE", "Counted", "Caps")
    return WorksheetStep(
        "Losses",
        rule,
        (),
        headers,
        rows,
        ("Total", "", "", "", "", _format_optional_dollars(worksheet.capped_losses), ""),
        (0, 1, 6),
    )


def _build_development_step(worksheet: Worksheet) -> WorksheetStep:
    plan = worksheet.edition.plan
    headers = (
        "Year from",
        "Valued",
        "Months",
        f"{plan.get_table_spec('development').label} row",
        "Premium",
        "AELR",
        "LDF",
        "Added",
    )
    rows = [
        (
            f"{year.start} {development.coverage.upper()}".strip(),
            str(year.valued),
            str(year.maturity),
            "mature" if development.row is None else str(development.row),
            format_amount(development.premium),
            str(worksheet.aelr),
            "none" if development.row is None else str(development.ldf),
            format_amount(development.adjustment),
        )
        for year in worksheet.years
        for development in year.developments
    ]
    total = ("Total", *[""] * 6, _format_optional_dollars(worksheet.development))
    return WorksheetStep("Losses still to emerge", plan.rules.development, (), headers, rows, total, (0, 1))


def _build_loss_ratio_step(worksheet: Worksheet) -> WorksheetStep:
    amounts = worksheet.capped_losses, worksheet.development, worksheet.subject_losses, worksheet.subject_premium
    capped_losses, development, losses, premium = map(_format_optional_dollars, amounts)
    lines = [
        f"Losses subject to rating: {capped_losses} + {development} = {losses}",
        f"Actual loss ratio: {losses} ÷ {premium} = {worksheet.alr}",
    ]
    return WorksheetStep("Actual loss ratio", worksheet.edition.plan.rules.alr, lines)


def _build_modification_step(worksheet: Worksheet) -> WorksheetStep:
    eraf = worksheet.edition.parameters.get("eraf", 1)
    calculation = f"({worksheet.alr} - {worksheet.aelr}) ÷ {worksheet.aelr} × {worksheet.credibility}" + (
        f" × {eraf}" if eraf != 1 else ""
    )
    assert worksheet.modification is not None
    sign, unrounded = "-" if worksheet.modification < 0 else "+", 1 + worksheet.modification
    rounded = f", rounded to {worksheet.factor}" if unrounded != worksheet.factor else ""
    maximum = worksheet.applied_maximum
    lines = [
        f"Modification: {calculation} = {maximum.unlimited_modification if maximum else worksheet.modification}",
        *([f"Limited by {maximum.description}: {worksheet.modification}"] if maximum else []),
        f"Factor: 1 {sign} {abs(worksheet.modification)} = {unrounded}{rounded}",
    ]
    return WorksheetStep("Experience modification", worksheet.edition.plan.rules.modification, lines)
