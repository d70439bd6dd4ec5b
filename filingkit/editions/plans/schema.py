"""The schema of a plan file. docs/plan-files.md documents every field. Patterns are case-insensitive."""

import re
from collections.abc import Iterator
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from filingkit.core.remedies import FrontEndText
from filingkit.documents.records.settings import Ratio, SettingsModel, normalize_field_name, to_ratio

TableKind = Literal["detrend", "development", "bands"]
#: The numeric exposure fields, and the other exposure fields, that an eligibility route can test.
EXPOSURE_COUNTS = (
    *("private_passenger", "commercial", "taxis", "publics", "trailers", "plates"),
    *("hired_autos", "hired_taxis", "hired_publics", "household_autos", "bodies"),
)
EXPOSURE_FACTS = ("garage", "compulsory", "non_ownership_premium")
MAXIMUM_DEBIT, MAXIMUM_CREDIT = MAXIMUM_PARAMETERS = ("maximum_debit", "maximum_credit")
#: The value of a maximum that is not set. Users read and write it as `none`.
NO_MAXIMUM = Decimal("Infinity")
#: A negation such as `not zone rated`, to the end of its sentence or parenthesis.
_NEGATION_PATTERN = r"\b(not|other than|rather than) [^.)]*"
_FOOTNOTE_SYMBOL_PATTERN = "[⁰¹²³⁴⁵⁶⁷⁸⁹*†]*"


def is_no_maximum(value: object) -> bool:
    return value.strip().lower() == "none" if isinstance(value, str) else value == NO_MAXIMUM


def _parse_default(value: object) -> Decimal:
    return NO_MAXIMUM if is_no_maximum(value) else to_ratio(value)


class Column(SettingsModel):
    """A column of a table's CSV. `heading` is a regex for its source header; `group` is its spanner text."""

    name: str
    title: str
    heading: str = ""
    group: str = ""
    places: int = 3
    lowest: Ratio = Decimal(0)
    highest: Ratio | None = None

    @property
    def label(self) -> str:
        """The printed header, qualified to distinguish columns with the same title."""
        suffix = {"premium_from": " from", "premium_to": " to"}.get(self.name, "")
        return f"{self.group}, {self.title}" if self.group else self.title + suffix

    @property
    def display_name(self) -> str:
        """The name for messages."""
        return str(FrontEndText(self.name, self.label))

    @property
    def is_integer(self) -> bool:
        return self.places == 0


class TableSpec(SettingsModel):
    """The definition of a table. Its first column is the sort key."""

    name: str
    kind: TableKind
    label: str
    title: str
    columns: tuple[Column, ...]
    #: A regex for the title of a detrend or development table.
    heading: str = ""
    #: The maturities that a development table must have.
    maturities: tuple[int, ...] = ()
    #: The credibility of the first and last band in known editions, for detecting missing rows at either end.
    credibility_range: tuple[Ratio, Ratio] | None = None

    @property
    def display_name(self) -> str:
        """The name for messages."""
        return str(FrontEndText(self.name, self.label))

    @property
    def key_column(self) -> Column:
        return self.columns[0]

    @property
    def value_columns(self) -> tuple[Column, ...]:
        return self.columns[1:]

    @property
    def class_columns(self) -> tuple[Column, ...]:
        """A band table's AELR and MSL columns, which follow its two premiums and its credibility."""
        return self.columns[3:]

    @property
    def match_column_name(self) -> str:
        """The column that pairs a row with its counterpart in another edition."""
        return "credibility" if self.kind == "bands" else self.key_column.name

    def get_column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)


class Parameter(SettingsModel):
    """A number that the rules state. In `patterns`, `{value}` is this number and `{n}` is any other."""

    title: str
    #: `percent` is for a maximum debit or credit that the rules state as a percentage: 25 means 25%.
    unit: Literal["dollars", "count", "factor", "percent"]
    #: For a maximum debit or credit, this may be `none`.
    default: Annotated[Decimal, Field(allow_inf_nan=True), BeforeValidator(_parse_default)]
    lowest: Ratio = Decimal(0)
    highest: Ratio | None = None
    patterns: tuple[str, ...] = ()
    #: The rules need not state it, so its absence is not a finding.
    optional: bool = False

    def find_statements(self, text: str, number_pattern: str) -> Iterator[re.Match[str]]:
        """Yield each match of `patterns`, with the number in the group `value`. `number_pattern` matches any number."""
        for pattern in self.patterns:
            value_pattern = pattern.replace("{value}", rf"\$? ?(?P<value>{number_pattern}){_FOOTNOTE_SYMBOL_PATTERN}")
            yield from re.finditer(
                value_pattern.replace("{n}", rf"\$? ?{number_pattern}{_FOOTNOTE_SYMBOL_PATTERN}"), text, re.I
            )


class RiskClass(SettingsModel):
    """A class, and the columns that it reads. `factors` is its column of the detrend and development tables."""

    title: str
    aelr: str
    msl: str = "msl"
    factors: str = ""
    #: The exposure counts that the class can hold, if not all. A risk with mostly other vehicles gets a warning.
    vehicles: tuple[str, ...] = ()
    #: A regex for a mention of the class in the worked example's text.
    mention: str


class Limit(SettingsModel):
    """The names of the parameters that hold the basic limits for one kind of claim."""

    per_person: str | None = None
    per_accident: str | None = None


class Coverage(SettingsModel):
    """A coverage that the plan rates."""

    limit: str | None = None
    deductible: bool = False
    garages_only: bool = False
    #: Whether the factor applies to its premium.
    modified: bool = True


class EligibilityRoute(SettingsModel):
    """One set of conditions that makes a risk eligible. `at_least` and `premium_at_least` name parameters."""

    rule: str
    title: str
    count: tuple[str, ...] = ()
    less: tuple[str, ...] = ()
    at_least: str | None = None
    premium: Literal["annual_premium", "non_ownership_premium"] = "annual_premium"
    premium_at_least: str | None = None
    when: tuple[str, ...] = ()
    unless: tuple[str, ...] = ()
    needs_headquarters: bool = False


class Formula(SettingsModel):
    """A formula of the rules, inserted after the paragraph that matches the regex `after`."""

    name: Literal["modification", "credit", "debit"]
    after: str


class RuleNumbers(SettingsModel):
    """The plan's rule number for each step of a rating."""

    eligibility: str
    application: str
    period: str
    premium: str
    losses: str
    development: str
    alr: str
    credibility: str
    modification: str
    tentative: str = ""


class Plan(SettingsModel):
    """The definition of an experience rating plan, which all of its editions share."""

    id: str
    #: The workspace that defines it, if it is not built in.
    home: Path | None = None
    title: str
    publisher: str
    section: str
    state: str
    #: Patterns that distinguish this plan's pages from those of other plans.
    marks: tuple[str, ...]
    #: Patterns for page header lines, used for text input without page breaks.
    running_heads: tuple[str, ...] = ()
    #: Patterns for lines that are part of the following table's title.
    table_heads: tuple[str, ...] = ()
    premium_basis: Literal["detrended", "collected"]
    #: The dimension that keys the columns of a detrended plan's detrend and development tables.
    factors_by: Literal["class", "coverage"] = "class"
    #: The parameter that premium is multiplied by before it is rated, such as an expected loss ratio.
    premium_ratio: str | None = None
    #: Development factors below this maturity, in months, are intended for a prior carrier's outdated valuations.
    immature_under: int = 0
    includes_alae: bool
    self_insured: Literal["with_statement", "never"]
    #: A policy's own limits replace higher basic limits.
    lower_policy_limits: bool = False
    #: Non-ownership premium is modified only if its experience is included in the modification.
    non_ownership_if_included: bool = False
    franchises_combine: bool = False
    default_class: str
    classes: dict[str, RiskClass]
    limits: dict[str, Limit] = {}  # noqa: RUF012
    coverages: dict[str, Coverage]
    parameters: dict[str, Parameter]
    eligibility: tuple[EligibilityRoute, ...]
    rules: RuleNumbers
    formulas: tuple[Formula, ...] = ()
    tables: tuple[TableSpec, ...]

    @property
    def display_name(self) -> str:
        """The name for messages."""
        return str(FrontEndText(self.id, f"{self.state} {self.section}"))

    @cached_property
    def is_detrended(self) -> bool:
        """Whether each year's premium is the current premium detrended, rather than the collected premium."""
        return self.premium_basis == "detrended"

    @cached_property
    def premium_coverages(self) -> tuple[str, ...]:
        """The coverages that premium is split by, if it is split."""
        if self.is_detrended and self.factors_by == "class":
            return ()
        return tuple(column.name for column in self.get_table_spec("development").value_columns)

    def find_class_by_name(self, text: str) -> str | None:
        """Return the class whose name or title is `text`, or None."""
        name = normalize_field_name(text).replace("_and_", "_").rstrip("s")
        matching_keys = (
            key
            for key, risk_class in self.classes.items()
            if name in (key, normalize_field_name(risk_class.title).rstrip("s"))
        )
        return text if text in self.classes else next(matching_keys, None)

    def find_mentioned_class(self, text: str) -> str | None:
        """Return the first class that `text` mentions outside a negation, or None."""
        text_without_negations = re.sub(_NEGATION_PATTERN, "", text, flags=re.I)
        matches = {
            name: re.search(risk_class.mention, text_without_negations, re.I)
            for name, risk_class in self.classes.items()
        }
        offsets = {name: match.start() for name, match in matches.items() if match}
        return min(offsets, key=offsets.__getitem__, default=None)

    def get_table_spec(self, kind: TableKind) -> TableSpec:
        return next(table for table in self.tables if table.kind == kind)
