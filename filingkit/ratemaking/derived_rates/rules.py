"""Rules that define rates as multiples of other rates, and the differences between two sets of rules."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, NamedTuple
from unicodedata import normalize

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr

from filingkit.core.diagnostics import Finding
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import read_bytes
from filingkit.core.formatting import format_dollars, format_list
from filingkit.documents.backends.spreadsheet.workbook import is_workbook, read_worksheets
from filingkit.documents.records.settings import (
    DateField,
    SettingsModel,
    TextField,
    normalize_field_name,
    read_settings_file,
    validate_settings,
)
from filingkit.ratemaking import ranges
from filingkit.ratemaking.derived_rates.conditions import find_invalid_state, matches_any_value
from filingkit.ratemaking.derived_rates.rate_names import assign_pages, qualify_rate_names
from filingkit.ratemaking.derived_rates.rule_sheets import find_unused_workbook_input, parse_rules_workbook
from filingkit.ratemaking.precision import MAX_TYPED_DECIMAL_PLACES, round_if_calculated

_Name = Annotated[str, AfterValidator(normalize_field_name)]
_Values = Annotated[tuple[TextField, ...], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]


def _require_distinct_names(table: object) -> object:
    """Return `table`. Raise ValueError if two keys normalize to the same name, as `State` and `state` do."""
    names = [normalize_field_name(str(key)) for key in table] if isinstance(table, dict) else []
    for name in (name for name in names if names.count(name) > 1):
        raise ValueError(f"'{name}' is given twice")
    return table


_ValuesByColumn = Annotated[dict[_Name, _Values], BeforeValidator(_require_distinct_names)]


class RateRule(SettingsModel):
    """`name` = `of` × `factor`, rounded. For each (page, name), the first rule that matches a row applies.

    The lower bound is `minimum`, plus the rate named by `minimum_over` if that is set.
    """

    name: _Name
    title: str = ""
    #: Empty until `assign_pages` gives it the default.
    page: str = ""
    of: _Name
    factor: ranges.Multiplier
    places: int | None = Field(default=None, ge=0, le=6)
    minimum: ranges.PurePremium | None = None
    minimum_over: _Name | None = None
    when: _ValuesByColumn = {}  # noqa: RUF012
    unless: _ValuesByColumn = {}  # noqa: RUF012

    def matches_row(self, row: Mapping[str, str]) -> bool:
        def is_met(condition: tuple[str, tuple[str, ...]]) -> bool:
            column, values = condition
            return matches_any_value(row[column], column, values)

        return all(map(is_met, self.when.items())) and not any(map(is_met, self.unless.items()))

    @property
    def description(self) -> str:
        return self.format_description(str)

    def format_description(self, get_title: Callable[[str], str]) -> str:
        """Return the rule as a phrase. `get_title` maps the name of a rate or a column to its printed title."""
        factor = round_if_calculated(self.factor, MAX_TYPED_DECIMAL_PLACES)
        minimum = None if self.minimum is None else round_if_calculated(self.minimum, 2)
        text = f"{get_title(self.of)} × {factor}" + " (used unrounded)" * (factor != self.factor)
        if minimum is not None:
            text += f", at least {format_dollars(minimum)}" + (
                f" over {get_title(self.minimum_over)}" if self.minimum_over else ""
            )
        text += "" if self.places is None else f", to {self.places} decimals"
        for word, conditions in (("when", self.when), ("unless", self.unless)):
            text += "".join(
                f", {word} {column.replace('_', ' ')} is {format_list(values, 'or')}"
                for column, values in conditions.items()
            )
        return text


def normalize_row_key(text: str) -> str:
    """Return `text` without the differences that Excel introduces, such as dropped leading zeros."""
    return normalize("NFKC", text).strip().rstrip(".").casefold().lstrip("0")


class RateRules(SettingsModel):
    """A rule set. `keys` are the base table's key columns. `provisions` are used only for display and diffs."""

    title: str
    effective: DateField | None = None
    keys: tuple[_Name, ...] = Field(min_length=1)
    places: int = Field(default=0, ge=0, le=6)
    provisions: dict[str, TextField | Decimal] = {}  # noqa: RUF012
    #: The allowed values of each condition column.
    values: _ValuesByColumn = {}  # noqa: RUF012
    #: The display title of each base rate, by column name.
    titles: Annotated[dict[_Name, str], BeforeValidator(_require_distinct_names)] = {}  # noqa: RUF012
    #: The sheet name of the base table. Required if several sheets have the key columns.
    sheet: TextField | None = None
    #: Columns and sheets that are intentionally unused.
    ignore: _Values = ()
    rules: tuple[RateRule, ...] = Field(min_length=1)
    _findings: list[Finding] = PrivateAttr(default_factory=list)

    @property
    def findings(self) -> list[Finding]:
        """Warnings from reading the rules' file."""
        return self._findings

    def qualify_names(self, base_columns: Collection[str], source: Path | str) -> RateRules:
        """Return a copy in which every rule has a page, and each name belongs to one page."""
        return self.model_copy(update={"rules": qualify_rate_names(self.rules, base_columns, source)})

    @property
    def condition_values(self) -> dict[str, list[str]]:
        """Each column that a condition tests, and the values that it is tested for."""
        values_by_column: dict[str, list[str]] = {}
        for rule in self.rules:
            for column, values in (*rule.when.items(), *rule.unless.items()):
                values_by_column.setdefault(column, []).extend(values)
        return values_by_column

    @property
    def rules_by_name(self) -> dict[str, list[RateRule]]:
        rules_by_name: dict[str, list[RateRule]] = {}
        for rule in self.rules:
            rules_by_name.setdefault(rule.name, []).append(rule)
        return rules_by_name

    def get_rate_title(self, name: str) -> str:
        """Return the title of a derived or base rate. The default is its name, with spaces."""
        titles = (rule.title for rule in self.rules_by_name.get(name, ()) if rule.title)
        return next(titles, None) or self.titles.get(name) or name.replace("_", " ").capitalize()

    def describe_derivation(self, name: str) -> str:
        """Return the rules for the rate `name` as a phrase. A rate from another page is followed by that page."""
        page = self.rules_by_name[name][0].page

        def format_qualified_title(other_name: str) -> str:
            other_page = self.rules_by_name[other_name][0].page if other_name in self.rules_by_name else page
            return self.get_rate_title(other_name) + f" ({other_page})" * (other_page != page)

        return "; otherwise ".join(rule.format_description(format_qualified_title) for rule in self.rules_by_name[name])


def read_rate_rules(path: Path) -> RateRules:
    """Read a workbook or a TOML file. In TOML, `include` names a sibling file whose `rules` come first."""
    data = read_bytes(path)
    grids = read_worksheets(data, path, as_displayed=True) if is_workbook(data) else []
    content: dict[str, Any] = parse_rules_workbook(grids, path) if is_workbook(data) else read_settings_file(path)
    if include_name := content.pop("include", None):
        included_rules = validate_settings(
            _IncludedRules, read_settings_file(path.parent / str(include_name)), path.parent / str(include_name)
        )
        content["titles"] = included_rules.titles | content.get("titles", {})
        content["rules"] = [*included_rules.rules, *content.get("rules", [])]
    rules = parse_rate_rules(content, path)
    rules.findings.extend(find_unused_workbook_input(grids, rules.ignore, path))
    return rules


def parse_rate_rules(content: object, path: Path | str) -> RateRules:
    rules = validate_settings(RateRules, content, path)
    for rule in rules.rules:
        if rule.minimum_over and rule.minimum is None:
            raise FilingError.create("bad-setting", path, f"rule {rule.name}: minimum_over needs a minimum.")
    for column, values in rules.condition_values.items():
        _validate_condition_values(column, values, rules.values.get(column), path)
    _require_reachable_rules(rules, path)
    return rules


def _validate_condition_values(
    column: str, values: list[str], allowed_values: tuple[str, ...] | None, path: Path | str
) -> None:
    if allowed_values is None and (invalid_state := find_invalid_state(column, values)):
        cause = f"a condition has {column} '{invalid_state}', which is not a state."
        raise FilingError.create("bad-setting", path, cause, f"Correct it, or list every {column} under [values].")
    for value in values:
        if allowed_values and not matches_any_value(value, column, allowed_values):
            cause = f"a condition has {column} '{value}', which [values] does not list."
            raise FilingError.create("bad-setting", path, cause)


def _require_reachable_rules(rules: RateRules, path: Path | str) -> None:
    unconditional_rates = set()
    for rule in assign_pages(rules.rules, path):
        if (rule.page, rule.name) in unconditional_rates:
            cause = f"{rule.name} on the page {rule.page} has a rule with no conditions before another, "
            cause += "which can never apply."
            raise FilingError.create("bad-setting", path, cause)
        if not (rule.when or rule.unless):
            unconditional_rates.add((rule.page, rule.name))


class _IncludedRules(SettingsModel):
    titles: dict[str, str] = {}  # noqa: RUF012
    rules: tuple[RateRule, ...]


class RuleChange(NamedTuple):
    title: str
    old: str | None
    new: str | None


@dataclass(frozen=True)
class RuleChanges:
    provisions: list[RuleChange]
    rates: list[RuleChange]


def diff_rate_rules(old: RateRules, new: RateRules) -> RuleChanges:
    (old_titles, old_derivations), (new_titles, new_derivations) = _describe_rates(old), _describe_rates(new)
    rounding = _diff_values({"Decimals of every rate": old.places}, {"Decimals of every rate": new.places}, {})
    rates = _diff_values(old_derivations, new_derivations, old_titles | new_titles)
    return RuleChanges(_diff_values(old.provisions, new.provisions, {}), rounding + rates)


def _describe_rates(rules: RateRules) -> tuple[dict[str, str], dict[str, str]]:
    """Return the titles and derivations of the rates in `rules`, both keyed by page and unqualified name."""
    qualified_rules = rules.qualify_names((), rules.title)
    titles, derivations = {}, {}
    for source_rule, rule in zip(rules.rules, qualified_rules.rules, strict=True):
        key = f"{rule.page}: {source_rule.name}"
        titles[key] = f"{rule.page}: {qualified_rules.get_rate_title(rule.name)}"
        derivations[key] = qualified_rules.describe_derivation(rule.name)
    return titles, derivations


def _diff_values(old: Mapping[str, object], new: Mapping[str, object], titles: Mapping[str, str]) -> list[RuleChange]:
    old_texts, new_texts = ({key: str(value) for key, value in values.items()} for values in (old, new))
    changes = (RuleChange(titles.get(key, key), old_texts.get(key), new_texts.get(key)) for key in {**new, **old})
    return [change for change in changes if change.old != change.new]
