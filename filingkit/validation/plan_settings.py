"""Checks that every setting of a plan's file has an effect, and that the maximum debit and credit can be applied."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from filingkit.core.diagnostics import Finding
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_list
from filingkit.documents.markdown.parser import parse_markdown
from filingkit.documents.records.settings import normalize_field_name, read_settings_file
from filingkit.documents.rich_text import iter_placeholders
from filingkit.editions.model import Edition
from filingkit.editions.plans.registry import list_plan_files
from filingkit.editions.plans.schema import MAXIMUM_PARAMETERS, Plan
from filingkit.editions.plans.setting_usage import ENGINE_PARAMETERS, find_ineffective_settings, get_engine_parameters
from filingkit.editions.rule_sections import load_restated_rules, read_rule_files
from filingkit.editions.serialization import BASE_DIRECTORY, PARAMETERS_FILE, RULES_DIRECTORY, get_edition_directory
from filingkit.rating.maximums import find_invalid_maximums


def check_plan_settings(edition: Edition) -> Iterator[Finding]:
    """Report invalid maximums, unused parameters and ineffective settings in the plan of `edition`.

    These are findings, not errors on loading, so that a stored edition can still be opened and repaired.
    """
    yield from _check_maximums(edition)
    plan = edition.plan
    if plan.home is None:
        return
    path = list_plan_files(plan.home)[plan.id]
    location = f"{path.parent.name}/{path.name}"
    for name in _find_unused_parameters(edition):
        message = (
            f"{location}: neither the rating nor the rule text uses the parameter {name}. The rating uses "
            f"{format_list(ENGINE_PARAMETERS)}, and any that a limit, a route to eligibility or premium_ratio names."
        )
        remedy = (
            f"Rename or delete it, both there and in each edition's {PARAMETERS_FILE}, or put {{{{{name}}}}} in the "
            "rule text."
        )
        yield Finding(severity="error", code="setting-unused", message=message, parameter=name).append_remedy(remedy)
    for key, reason in (*find_ineffective_settings(plan), *_find_overridden_keys(plan, path)):
        message = f"{location}: {key} has no effect, because {reason}."
        yield Finding(severity="error", code="setting-unused", message=message).append_remedy(
            "Correct it or delete it."
        )


def _check_maximums(edition: Edition) -> Iterator[Finding]:
    invalid_maximums = dict(find_invalid_maximums(edition))
    for name in MAXIMUM_PARAMETERS:
        if name not in edition.plan.parameters:
            continue
        spec, value = edition.plan.parameters[name], edition.parameters[name]
        if value < spec.lowest or (spec.highest is not None and value > spec.highest):
            continue  # `check_parameter_ranges` reports it.
        if cause := _describe_maximum_error(edition, name, invalid_maximums.get(name)):
            message = f"{PARAMETERS_FILE}: {cause}"
            yield Finding(severity="error", code="parameter-range", message=message, parameter=name)


def _describe_maximum_error(edition: Edition, name: str, rating_error: str | None) -> str | None:
    """Return a mismatch between the maximum `name` and the rule text, or else `rating_error`."""
    text, value = "\n".join(section.text for section in edition.rule_sections), edition.parameters[name]
    placeholder_pattern = rf"\{{\{{\s*{name}\b[^}}=]*\}}\}}"
    if value.is_infinite() and re.search(placeholder_pattern, text):
        return f"{name} is not set, but the rule text prints its value. Set it, or delete it from the text."
    if rating_error:
        return rating_error
    if edition.plan.parameters[name].unit == "factor" and re.search(rf"{placeholder_pattern} ?(%|per ?cent)", text):
        return f"{name} is the fraction {value}, but the rule text prints it as a percentage. Reword the text."
    return None


def _find_unused_parameters(edition: Edition) -> list[str]:
    """Return the parameters that neither the rating engine nor the rule text of any edition of the plan uses."""
    used_names = get_engine_parameters(edition.plan) | {
        placeholder.name for placeholder in iter_placeholders(edition.blocks)
    }
    if edition.plan.parameters.keys() - used_names:
        used_names |= {
            placeholder.name
            for text in _read_other_rule_texts(edition)
            for placeholder in iter_placeholders(parse_markdown(text))
        }
    return [name for name in edition.plan.parameters if name not in used_names]


def _read_other_rule_texts(edition: Edition) -> Iterator[str]:
    yield from (section.text for section in load_restated_rules(edition.plan))
    if edition.directory is None:
        return
    directory = get_edition_directory(edition.directory)
    for rules_directory in (
        *directory.parent.glob(f"[!.]*/{RULES_DIRECTORY}"),
        directory / BASE_DIRECTORY / RULES_DIRECTORY,
    ):
        with suppress(FilingError):  # The other edition's own check reports an unreadable file.
            yield from read_rule_files(rules_directory).values()


def _find_overridden_keys(plan: Plan, path: Path) -> Iterator[tuple[str, str]]:
    for key, value in read_settings_file(path).items():
        if normalize_field_name(key) == "home" or (normalize_field_name(key) == "id" and str(value).lower() != plan.id):
            yield key, "a plan takes its id and its workspace from its file's name and location"
