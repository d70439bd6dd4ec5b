"""Reporting the options of a rating that have no effect."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.core.unapplied_input import report_unapplied
from filingkit.documents.records.settings import normalize_field_name
from filingkit.editions.plans.schema import Plan


def report_edition_lookup_options(edition: Path | None, lookup_options: Mapping[str, object]) -> None:
    """Report each non-None value in `lookup_options` as unapplied if `edition` is provided."""
    for name, value in lookup_options.items():
        if edition is not None and value is not None:
            cause = f"'{value}' has no effect, because the edition {edition} is specified."
            report_unapplied(name, cause, f"Remove either {name} or the edition.")


def normalize_choices(settings: Iterable[tuple[str, object]]) -> dict[str, object]:
    """Return `settings` by their canonical names. Raise FilingError for a name that occurs twice."""
    choices: dict[str, object] = {}
    for key, value in settings:
        if (name := normalize_field_name(key)) in choices:
            cause = f"{name} is set twice, to '{choices[name]}' and to '{value}'."
            raise FilingError.create("bad-request", "--choice", cause, "Set each choice once.")
        choices[name] = value
    return choices


def report_inapplicable_choices(choice_names: Iterable[str], plan: Plan) -> None:
    """Report each choice that cannot affect any rating under `plan`."""
    coverages = plan.coverages.values()
    applicability = {
        "borrowed_factors": any(spec.factors not in ("", name) for name, spec in plan.classes.items()),
        "single_limit": any(limit.per_person and not limit.per_accident for limit in plan.limits.values()),
        "premises_limits": any(coverage.garages_only for coverage in coverages),
        "unmodified_losses": any(not coverage.modified for coverage in coverages),
        "deductible_on_alae": plan.includes_alae and any(coverage.deductible for coverage in coverages),
    }
    for name in choice_names:
        if not applicability.get(name, True):
            report_unapplied("--choice", f"{name} has no effect on any rating under {plan.display_name}.", "Remove it.")
