"""Recognition of a triangle's origin, age and valuation columns by their headers."""

import re
from collections.abc import Iterable

from filingkit.core.errors import FilingError
from filingkit.documents.records.reader import RecordSchema, RecordTable
from filingkit.ratemaking.loss_development.periods import parse_lag, parse_period, parse_two_year_label
from filingkit.ratemaking.loss_development.units import find_unit_names

#: The columns of a long table that can give a cell's age, in order of preference.
TIME_COLUMNS = ("age", "valuation", "lag")
#: In a wide table, the name of each age's column is this prefix and its header.
_WIDE_PREFIX = "at "
TRANSPOSED_MESSAGE = "the triangle looks transposed. Put each origin on a row, and the ages across the top."


class _TriangleSchema(RecordSchema):
    def match_header(self, header: str) -> str | None:
        text = header.strip()
        if _parse_time_position(text) is not None:
            return _WIDE_PREFIX + text
        unqualified = re.sub(r"\(.*\)", "", text) if find_unit_names(text) else text
        return super().match_header(unqualified)

    def match_columns(self, row: Iterable[str]) -> set[str]:
        """Return the column names that `row` matches. Ages count only if they are monotonic or follow an origin."""
        names = [self.match_header(header) or "" for header in row]
        age_names = [name for name in names[1:] if name.startswith(_WIDE_PREFIX)]
        known_names = {name for name in names if name in self.columns}
        if "origin" in known_names and len(known_names) + len(age_names) > 1:
            return {*known_names, *age_names, *map(str, range(len(names)))}
        return known_names | set(age_names) if _are_ages_monotonic(age_names) else known_names


def _are_ages_monotonic(age_names: list[str]) -> bool:
    positions = [_parse_time_position(name.removeprefix(_WIDE_PREFIX)) or 0 for name in age_names]
    return positions in (sorted(positions), sorted(positions, reverse=True))


def _parse_time_position(header: str) -> int | None:
    """Return the lag or the end month index that `header` names, or None."""
    period = parse_period(header) or parse_two_year_label(header)
    lag = parse_lag(header)
    return period.end if period and lag is None else lag


def _build_period_aliases(*prefixes: str) -> list[str]:
    lengths = ("year", "half_year", "quarter", "month", "period", "date")
    return [f"{prefix}_{length}" for prefix in prefixes for length in lengths]


TRIANGLE_SCHEMA = _TriangleSchema(
    {
        "origin": (
            *("year", "ay", "py", "row_labels"),
            *_build_period_aliases("accident", "policy", "origin", "underwriting", "loss"),
        ),
        "age": ("maturity", "months", "maturity_months", "age_months", "development_months", "age_years"),
        "valuation": (
            *("development", "dev", "valued", "as_of", "evaluation", "cy"),
            *_build_period_aliases("development", "dev", "calendar", "valuation", "evaluation", "as_of"),
        ),
        "lag": ("development_lag", "dev_lag", "lag_years", "lag_months"),
    },
    [["origin", *TIME_COLUMNS]],
    default_first_column="origin",
)


def get_age_columns(sheet: RecordTable) -> dict[str, list[str]]:
    columns = sheet.columns.items()
    return {name.removeprefix(_WIDE_PREFIX): texts for name, texts in columns if name.startswith(_WIDE_PREFIX)}


def select_time_column(sheet: RecordTable, *, is_wide: bool) -> str | None:
    """Require the columns of a wide or a long table, and return the name of a long table's time column."""
    if "origin" not in sheet.columns:
        cause = "no column is headed origin or accident year. Add or rename a heading."
        raise FilingError.create("bad-triangle", sheet.source, TRANSPOSED_MESSAGE if is_wide else cause)
    if is_wide:
        return None
    for name in TIME_COLUMNS:
        if name in sheet.columns:
            return name
    cause = "no heading gives an age. Head the columns with ages in months, or with origin, age and value."
    raise FilingError.create("bad-triangle", sheet.source, cause)
