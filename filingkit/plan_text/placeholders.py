"""The meaning and the value of each placeholder in an edition's text.

| `pd_limit` | a parameter |
| `effective` | the edition's date |
| `table_a.18.bi` | a cell, by its row's key and its column |
| `table_b.msl` | that column of each band in turn |
| `example.year2.claim1.alae` | a value of the worked example |
"""

import re
from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from filingkit.core.dates import DATE_PATTERN
from filingkit.core.display_formats import SPELLED_FORMATS, DisplayValue, format_display_value, is_display_format
from filingkit.core.formatting import format_year_name, suggest_name
from filingkit.core.months import ONE_DAY, add_months
from filingkit.documents.model import Placeholder
from filingkit.documents.rich_text import EXAMPLE_SECTION_NAME, FORMULA_SECTION_NAME
from filingkit.editions.example import Example
from filingkit.editions.model import Edition
from filingkit.editions.plans.schema import Plan, TableSpec
from filingkit.editions.tables import FactorRow
from filingkit.rating.example import get_named_values
from filingkit.rating.worksheet import Worksheet

EFFECTIVE_DATE_NAME = "effective"
#: A virtual column for a band such as `Over 5,000`, whose value is one dollar less than the band's start.
PREMIUM_OVER_COLUMN = "premium_over"
UNKNOWN_VALUE_TEXT, MISSING_ROW_TEXT = "?", "–"
#: A value in the example's text, as opposed to the number of a rule, a step or a column.
EXAMPLE_VALUE_PATTERN = re.compile(
    rf"(?<![\w.,/])(?:{DATE_PATTERN}|(?:\d{{1,3}}(?:,\d{{3}})+|\d{{3,}})(?:\.\d+)?|(?!1\.0+ ?[-+−–])\d*\.\d+(?!\.\w)"
    r"|(?:(?<=\$)|(?<=\$ ))\d+|\d+(?= ?%| months\b))(?![\d/])",
    re.I,
)
_MONTHS_PER_YEAR = 12
_EXAMPLE_NAME_PATTERN = re.compile(rf"{EXAMPLE_SECTION_NAME}\.(?:year(\d+)\.)?(?:(claim\d+|[a-z_]+)\.)?([a-z_]+)")
_CELL_REFERENCE_PATTERN = re.compile(r"(?P<table>\w+)\.(?:(?P<key>\d+(?:\.\d+)?)\.)?(?P<column>\w+)")
_EXAMPLE_TITLES = {
    **{name: name.upper() for name in ("aelr", "msl", "ldf", "eraf", "alae")},
    **{name: name.replace("_", " ") for name in ("subject_premium", "subject_losses", "annual_premium", "credibility")},
    **{name: name for name in ("modification", "factor", "maturity", "premium", "losses", "start", "end", "name")},
    "alr": "actual loss ratio",
    "detrend": "detrend factor",
    "indemnity": "total limits loss",
    "limited": "basic limits loss",
    "with_alae": "loss before the MSL",
    "capped": "loss after the MSL",
    "developed": "losses with development",
    "adjustment": "development adjustment",
    "development": "total development adjustment",
    "capped_losses": "total losses after the MSL",
    "size": "size of the modification",
    "percent": "percentage debit",
    "points": "size of the modification in percent",
    "unrounded_factor": "factor before it is rounded",
    "higher": "higher of the ALR and the AELR",
    "lower": "lower of the ALR and the AELR",
    "sign": "sign of the modification",
    "way": "word for credit or debit",
    "years": "number of years",
    "effective": "policy date",
    "expiry": "last day of the policy",
    "renewal": "day after the end",
    "valued": "valuation date",
}


def describe_example_value(name: str) -> str:
    """Return the title of a worksheet value: `year2.bi.ldf` gives `LDF (2nd latest year, bi)`."""
    *scopes, kind = name.split(".")
    title = _EXAMPLE_TITLES.get(kind, kind.replace("_", " "))
    return f"{title} ({', '.join(map(_describe_scope, scopes))})" if scopes else title


def _describe_scope(scope: str) -> str:
    if match := re.fullmatch(r"year(\d+)", scope):
        return format_year_name(int(match[1])).lower()
    return scope.replace("claim", "claim ")


def compute_example_dates(example: Example) -> dict[str, DisplayValue]:
    """Return the example's values that need no rating. Year 1 is the latest."""
    renewal = add_months(example.effective, _MONTHS_PER_YEAR)
    values: dict[str, DisplayValue] = {"effective": example.effective, "expiry": renewal - ONE_DAY, "renewal": renewal}
    if len({year.valued for year in example.years}) == 1:
        values["valued"] = example.years[0].valued
    for rank, year in enumerate(sorted(example.years, key=lambda year: year.start, reverse=True), 1):
        values |= _build_year_dates(rank, year.start, add_months(year.start, _MONTHS_PER_YEAR) - ONE_DAY, year.valued)
        values[f"year{rank}.name"] = format_year_name(rank)
    return values | {"years": Decimal(len(example.years))}


def _build_year_dates(rank: int, start: date, end: date, valued: date) -> dict[str, date]:
    dates = {"start": start, "end": end, "renewal": end + ONE_DAY, "valued": valued}
    return {f"year{rank}.{name}": value for name, value in dates.items()}


def compute_example_values(example: Example | None, worksheet: Worksheet | None) -> dict[str, DisplayValue]:
    values: dict[str, DisplayValue] = compute_example_dates(example) if example else {}
    if worksheet is None or worksheet.status != "rated" or worksheet.modification is None:
        return values
    for year in worksheet.years:  # A year that is too recent to count has no rank, which shifts the other ranks.
        values |= _build_year_dates(year.rank, year.start, year.end, year.valued)
    computed, is_credit = get_named_values(worksheet), worksheet.modification < 0
    ratios = computed["alr"], computed["aelr"]
    direction: dict[str, DisplayValue] = {"sign": "-" if is_credit else "+", "way": "credit" if is_credit else "debit"}
    sizes = {"points": computed["size"].scaleb(2), "higher": max(ratios), "lower": min(ratios)}
    return values | computed | direction | sizes | {"years": Decimal(len(worksheet.years))}


def parse_cell_reference(name: str, plan: Plan) -> tuple[TableSpec, Decimal | None, str] | None:
    """Return the table, row key and column that `name` refers to. Only a band table's key may be omitted."""
    match = _CELL_REFERENCE_PATTERN.fullmatch(name)
    if match is None:
        return None
    spec = next((spec for spec in plan.tables if spec.name == match["table"]), None)
    key, column = Decimal(match["key"]) if match["key"] else None, match["column"]
    if spec is None or (key is None and spec.kind != "bands"):
        return None
    return (spec, key, column) if column in _list_column_names(spec) else None


def _list_column_names(spec: TableSpec) -> list[str]:
    names = [column.name for column in spec.columns]
    return [*names, PREMIUM_OVER_COLUMN] if spec.kind == "bands" else names


def is_block_placeholder(placeholder: Placeholder, plan: Plan) -> bool:
    """Return whether `placeholder` stands for a whole table, formula or example that a template generates."""
    format_patterns = {spec.name: r"(from \d+)?" for spec in plan.tables} | {
        EXAMPLE_SECTION_NAME: "",
        FORMULA_SECTION_NAME: "(modification|credit|debit)?",
    }
    return (
        placeholder.name in format_patterns
        and re.fullmatch(format_patterns[placeholder.name], placeholder.format_code) is not None
    )


def find_placeholder_error(placeholder: Placeholder, plan: Plan, *, is_alone: bool) -> str | None:
    """Return the error message for `placeholder`, without its subject, or None if `placeholder` is valid."""
    block_names = [*(spec.name for spec in plan.tables), EXAMPLE_SECTION_NAME, FORMULA_SECTION_NAME]
    if placeholder.name in block_names:
        if not is_block_placeholder(placeholder, plan):
            return f"cannot take '{placeholder.format_code}'."
        return None if is_alone else "must be on a line of its own."
    if not _is_value_name(placeholder.name, plan):
        return f"names nothing that {plan.id} has. {suggest_name(placeholder.name, [*plan.parameters, *block_names])}"
    if not is_display_format(placeholder.format_code):
        return f"may be followed by '{SPELLED_FORMATS[0]}', or by a format such as 0,000 or .000."
    return None


def _is_value_name(name: str, plan: Plan) -> bool:
    if name in plan.parameters or name == EFFECTIVE_DATE_NAME:
        return True
    match = _EXAMPLE_NAME_PATTERN.fullmatch(name)
    return (match is not None and match[3] in _EXAMPLE_TITLES) or parse_cell_reference(name, plan) is not None


def describe_placeholder(placeholder: Placeholder, plan: Plan) -> str:
    """Return the user-facing title of the value or block that `placeholder` refers to."""
    if placeholder.name in plan.parameters:
        return plan.parameters[placeholder.name].title
    if cell := parse_cell_reference(placeholder.name, plan):
        spec, key, column = cell
        header = spec.get_column("premium_from" if column == PREMIUM_OVER_COLUMN else column).label
        return f"{spec.label}, {header}" + (
            f", at {spec.get_column(spec.match_column_name).title} {key}" if key else ""
        )
    if _EXAMPLE_NAME_PATTERN.fullmatch(placeholder.name):
        return f"The example's {describe_example_value(placeholder.name.partition('.')[2])}"
    titles = {spec.name: spec.label for spec in plan.tables}
    titles |= {
        EFFECTIVE_DATE_NAME: "Effective date",
        EXAMPLE_SECTION_NAME: "The worked example",
        FORMULA_SECTION_NAME: "The formula",
    }
    return " ".join(
        filter(
            None,
            (
                titles.get(placeholder.name, placeholder.name),
                placeholder.format_code * is_block_placeholder(placeholder, plan),
            ),
        )
    )


class PlaceholderResolver:
    def __init__(self, edition: Edition, worksheet: Worksheet | None) -> None:
        self._plan = edition.plan
        example = {
            f"{EXAMPLE_SECTION_NAME}.{name}": value
            for name, value in compute_example_values(edition.example, worksheet).items()
        }
        self.values_by_name: Mapping[str, DisplayValue] = {
            **edition.parameters,
            EFFECTIVE_DATE_NAME: edition.effective,
            **example,
        }
        self._rows = {
            (name, row[table.spec.match_column_name].value): row
            for name, table in edition.tables.items()
            for row in table.rows
        }

    def resolve_placeholder(self, placeholder: Placeholder, band: FactorRow | None = None) -> str:
        """Return the text that `placeholder` prints. In a band table, `band` is the row that is being printed."""
        if placeholder.literal_text:
            return placeholder.literal_text
        if cell := parse_cell_reference(placeholder.name, self._plan):
            spec, key, column = cell
            row = self._find_row(spec, key, band)
            if row is None:
                return MISSING_ROW_TEXT
            value: DisplayValue | None = _get_row_value(row, column)
        else:
            value = self.values_by_name.get(placeholder.name)
        return UNKNOWN_VALUE_TEXT if value is None else format_display_value(value, placeholder.format_code)

    def _find_row(self, spec: TableSpec, key: Decimal | None, band: FactorRow | None) -> FactorRow | None:
        if band and spec.kind == "bands":
            return band
        return None if key is None else self._rows.get((spec.name, key))


def _get_row_value(row: FactorRow, column: str) -> Decimal | None:
    if column != PREMIUM_OVER_COLUMN:
        return row[column].value
    start = row["premium_from"].value
    return None if start is None else start - 1
