"""Option validation: an option that would have no effect is rejected before the command runs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_list

#: By command, each option that has an effect only if at least one of the listed options is also given.
REQUIRED_OPTIONS: dict[str, dict[str, tuple[str, ...]]] = {
    "correct": {
        "--table": ("--value", "--add-row", "--remove-row", "--acknowledge"),
        "--row": ("--value", "--acknowledge"),
        "--column": ("--value",),
        "--words": ("--value",),
    },
    "compare": {"--templates": ("--out",)},
}
#: By command, each option or argument with which the listed ones have no effect.
CONFLICTING_OPTIONS: dict[str, dict[str, tuple[str, ...]]] = {
    "open": {"--last": ("DIR",)},
    "correct": {"--words": ("--table", "--row", "--column"), "FILE": ("--reason",)},
    "filing submit": {"--out": ("--note", "--on", "--tracking", "--despite", "--by")},
    "filing circular": {"--out": ("--despite", "--by")},
}
_ASSIGNMENT_METAVAR = "NAME=VALUE"


def get_display_name(parameter: Any) -> str:
    """Return the flag of an option, or the metavar of an argument."""
    return str(parameter.opts[0] if parameter.param_type_name == "option" else parameter.metavar)


def validate_options(command_name: str, occurrences: Sequence[Any], values: Mapping[str, Any]) -> None:
    """Raise on a repeated or ineffective option. `occurrences` has one parameter per parsed occurrence."""
    provided_names = set()
    for parameter, occurrence_count in Counter(occurrences).items():
        name = get_display_name(parameter)
        if values.get(parameter.name) not in (None, ()):
            provided_names.add(name)
        if occurrence_count > 1 and not (parameter.multiple or parameter.is_flag):
            cause = f"this option is given {occurrence_count} times, and only one can be applied."
            raise FilingError.create("bad-request", name, cause, "Give it once. Nothing was done.")
        if parameter.multiple and parameter.metavar == _ASSIGNMENT_METAVAR:
            _require_consistent_assignments(name, values[parameter.name])
    _validate_combinations(command_name, provided_names)


def _validate_combinations(command_name: str, provided_names: set[str]) -> None:
    for name, required_names in REQUIRED_OPTIONS.get(command_name, {}).items():
        if name in provided_names and provided_names.isdisjoint(required_names):
            raise build_no_effect_error([name], f"without {format_list(required_names, 'or')}")
    for name, conflicting_names in CONFLICTING_OPTIONS.get(command_name, {}).items():
        ignored_names = [option_name for option_name in conflicting_names if option_name in provided_names]
        if name in provided_names and ignored_names:
            raise build_no_effect_error(ignored_names, f"with {name}")


def build_no_effect_error(option_names: Sequence[str], condition: str) -> FilingError:
    cause = f"{format_list(option_names)} would have no effect {condition}."
    return FilingError.create("bad-request", "", cause, "Nothing was done.")


def _require_consistent_assignments(option_name: str, assignments: Sequence[str]) -> None:
    from filingkit.documents.records.settings import normalize_field_name

    values_by_name: dict[str, str] = {}
    for name, _, value in (assignment.partition("=") for assignment in assignments):
        first_value = values_by_name.setdefault(normalize_field_name(name), value.strip())
        if first_value != value.strip():
            cause = f"'{name.strip()}' is given twice, as '{first_value}' and as '{value.strip()}'."
            raise FilingError.create("bad-request", option_name, cause, "Give it once. Nothing was done.")
