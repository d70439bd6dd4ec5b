"""Naming of derived rates. A rate is identified by its (page, name) pair."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_list
from filingkit.documents.records.settings import normalize_field_name

if TYPE_CHECKING:
    from filingkit.ratemaking.derived_rates.rules import RateRule

DEFAULT_PAGE = "Rates"


def normalize_title(title: str) -> str:
    return "".join(title.casefold().split())


def assign_pages(rules: Sequence[RateRule], source: Path | str) -> list[RateRule]:
    """Return `rules` with `page` set and its spelling unified.

    An empty `page` defaults to that of the previous rule with the same name, or else to `DEFAULT_PAGE`.
    """
    spellings: dict[str, str] = {}
    previous_pages: dict[str, str] = {}
    assigned_rules, continuations = [], []
    for rule in rules:
        page = rule.page.strip() or previous_pages.get(rule.name, DEFAULT_PAGE)
        previous_pages[rule.name] = page = spellings.setdefault(normalize_title(page), page)
        assigned_rules.append(rule.model_copy(update={"page": page}))
        if not rule.page.strip() and normalize_title(page) != normalize_title(DEFAULT_PAGE):
            continuations.append(assigned_rules[-1])
    if continuations and normalize_title(DEFAULT_PAGE) in spellings:
        rule = continuations[0]
        cause = f"a rule for {rule.title or rule.name} has no page, and could belong to {rule.page} or {DEFAULT_PAGE}."
        raise FilingError.create("bad-setting", source, cause, "Give it a page.")
    _require_consistent_titles(assigned_rules, source)
    return assigned_rules


def _require_consistent_titles(rules: Sequence[RateRule], source: Path | str) -> None:
    """Raise `FilingError` if rules with the same page and name have different titles.

    Distinct titles, such as "Limit < 100" and "Limit > 100", can normalize to the same name.
    """
    first_titles: dict[tuple[str, str], str] = {}
    for rule in (rule for rule in rules if rule.title):
        first_title = first_titles.setdefault((rule.page, rule.name), rule.title)
        if normalize_title(first_title) != normalize_title(rule.title):
            cause = f"'{first_title}' and '{rule.title}' on the page {rule.page} have the same short name, {rule.name}."
            remedy = "If they are one rate, give them one title. Otherwise give each its own short name."
            raise FilingError.create("bad-setting", source, cause, remedy)


def qualify_rate_names(
    rules: Sequence[RateRule], base_columns: Collection[str], source: Path | str
) -> tuple[RateRule, ...]:
    """Prefix the page to each name that several pages use (`bi` becomes `taxis_bi`), and resolve references to it."""
    assigned_rules = assign_pages(rules, source)
    shared_names = _qualify_shared_names(assigned_rules, source)

    def qualify_rule(rule: RateRule) -> RateRule:
        update = {"name": shared_names.get(rule.name, {}).get(rule.page, rule.name)}
        for field, reference in (("of", rule.of), ("minimum_over", rule.minimum_over)):
            if reference is not None and reference in shared_names:
                update[field] = _resolve_reference(rule, reference, shared_names[reference], base_columns, source)
        return rule.model_copy(update=update)

    return tuple(map(qualify_rule, assigned_rules))


def _qualify_shared_names(rules: Sequence[RateRule], source: Path | str) -> dict[str, dict[str, str]]:
    """Return, for each name that several pages use, its qualified name by page."""
    qualified_names: dict[str, dict[str, str]] = {}
    for rule in rules:
        qualified_names.setdefault(rule.name, {})[rule.page] = normalize_field_name(f"{rule.page} {rule.name}")
    shared_names = {name: by_page for name, by_page in qualified_names.items() if len(by_page) > 1}
    all_names = [*(qualified_names.keys() - shared_names.keys())]
    all_names += [name for by_page in shared_names.values() for name in by_page.values()]
    for name in all_names:
        if all_names.count(name) > 1:
            cause = f"two different rates would both be called {name}."
            raise FilingError.create("bad-setting", source, cause, "Give one of them another short name.")
    return shared_names


def _resolve_reference(
    rule: RateRule, reference: str, names_by_page: dict[str, str], base_columns: Collection[str], source: Path | str
) -> str:
    """Return the qualified rate name or base column for `reference`. Raise `FilingError` if it is ambiguous."""
    is_on_same_page = reference != rule.name and rule.page in names_by_page
    if is_on_same_page and reference not in base_columns:
        return names_by_page[rule.page]
    # With no base table, as when two sets of rules are compared, any other reference is taken as a base column.
    if not is_on_same_page and (reference in base_columns or not base_columns):
        return reference
    candidates = [*names_by_page.values(), *["the base column"] * (reference in base_columns)]
    cause = f"{rule.title or rule.name} on the page {rule.page} uses '{reference}', which could be "
    cause += f"{format_list(candidates, 'or')}."
    remedy = "Name the rate with its page, as shown here, or give the rates their own short names."
    raise FilingError.create("bad-setting", source, cause, remedy)
