"""An indication's unvalidated inputs while they are being entered: a dict in which any value may be missing."""

from collections.abc import Sequence
from copy import deepcopy
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_list
from filingkit.core.unapplied_input import report_unapplied
from filingkit.ratemaking.indications.inputs import INPUT_LINES, IndicationInputs
from filingkit.ratemaking.indications.workbook import TOTAL_ROW_NAME

PartialInputs = dict[str, Any]

#: The retained fields that `roll_inputs_forward` lists in its message, by label.
_RETAINED_FIELDS = {"caps": ("cap", "cap_share"), "subsidies": ("subsidy",), "rates given as indicated": ("indicated",)}


def create_empty_inputs(title: str, filer: str, effective: date, coverages: Sequence[str]) -> PartialInputs:
    """Return inputs with no values. The first of `coverages` is the base coverage."""
    for name in coverages:
        if coverages.count(name) > 1 or name in (TOTAL_ROW_NAME, "all") or " + " in name:
            raise ValueError(f"'{name}' cannot be used. Each coverage needs a name of its own, with no + in it")
    metadata = {"title": title, "filer": filer, "effective": effective, "base": coverages[0]}
    return metadata | {"coverages": {name: {"name": name} for name in coverages}}


def to_partial_inputs(inputs: IndicationInputs) -> PartialInputs:
    """Return `inputs` as a dict in which coverages and subtotals are keyed by name, as they are on the forms."""
    names = {key: coverage.name for key, coverage in inputs.coverages.items()}
    partial_inputs: PartialInputs = inputs.model_dump(exclude_defaults=True) | {"base": names[inputs.base]}
    partial_inputs["coverages"], partial_inputs["subtotals"] = {}, {}
    for coverage in inputs.coverages.values():
        fields = coverage.model_dump(exclude_defaults=True, exclude={"developed"})
        if coverage.excess_of:
            fields["excess_of"] = [names[key] for key in coverage.excess_of]
        if coverage.cap is not None:
            fields["cap"] = f"{coverage.cap.scaleb(2):f}%"
        partial_inputs["coverages"][coverage.name] = fields
    for subtotal in inputs.subtotals.values():
        members = {"coverages": [names[key] for key in subtotal.coverages]}
        partial_inputs["subtotals"][subtotal.name] = subtotal.model_dump(exclude_defaults=True) | members
    return partial_inputs


def require_unique_row_names(inputs: IndicationInputs, path: Path) -> None:
    names = [coverage.name for coverage in inputs.coverages.values()]
    names += [subtotal.name for subtotal in inputs.subtotals.values()]
    for name in names:
        if names.count(name) > 1:
            raise FilingError.create("bad-setting", path, f"two rows are called '{name}'.", "Give each a unique name.")


def roll_inputs_forward(inputs: PartialInputs, effective: date) -> tuple[PartialInputs, list[str]]:
    """Return a copy of `inputs` dated `effective`, without its year-specific fields, and messages for the user."""
    new_inputs: PartialInputs = deepcopy(inputs) | {"effective": effective}
    removed_labels = _remove_year_specific_fields(new_inputs)
    used_fields = {field for coverage in new_inputs["coverages"].values() for field in coverage}
    retained_labels = [label for label, fields in _RETAINED_FIELDS.items() if not used_fields.isdisjoint(fields)]
    messages = [f"Cleared: last year's {format_list(removed_labels)}."] if removed_labels else []
    suffix = f", including its {format_list(retained_labels)}" if retained_labels else ""
    messages.append(f"Every other value is still last year's{suffix}. Enter this year's values in the workbook.")
    return new_inputs, messages


def _remove_year_specific_fields(inputs: PartialInputs) -> list[str]:
    """Remove the fields that apply to one year only, and return the labels of those that had a value."""
    coverages = list(inputs["coverages"].values())
    owners = [inputs, *coverages, *inputs.get("subtotals", {}).values()]
    removed_values = {
        "selected rates": [coverage.pop("selected", None) for coverage in coverages],
        "printed figures": [owner.pop("printed", None) for owner in owners],
        "combined ratios": [inputs.pop("combined_ratios", None)],
        "narrative": [inputs.pop("narrative", None)],
        "sources of line 2": [coverage.pop("development_source", None) for coverage in coverages],
    }
    return [label for label, values in removed_values.items() if any(values)]


def merge_workbook_inputs(inputs: PartialInputs, workbook_inputs: PartialInputs) -> tuple[PartialInputs, list[str]]:
    """Return `workbook_inputs` with what was added to `inputs` since the download, and messages for the user."""
    merged_inputs, messages = deepcopy(workbook_inputs), []
    for name, coverage in merged_inputs["coverages"].items():
        previous = inputs["coverages"].get(name, {})
        _retain_decimal_places(previous, coverage)
        messages += _retain_transferred_lines(name, previous, coverage)
    narrative = _merge_narratives(inputs.get("narrative", {}), merged_inputs.get("narrative", {}))
    if removed_names := [name for name in inputs["coverages"] if name not in merged_inputs["coverages"]]:
        messages.append(f"Removed, because the workbook has no values under that name: {format_list(removed_names)}.")
    if _has_printed_values(inputs) and not _has_printed_values(merged_inputs):
        messages.append("The printed figures that were being checked are not in the workbook, and were removed.")
    return merged_inputs | {"narrative": narrative}, messages


def _has_printed_values(inputs: PartialInputs) -> bool:
    return any(owner.get("printed") for owner in (inputs, *inputs["coverages"].values()))


def _retain_decimal_places(previous: dict[str, Any], coverage: dict[str, Any]) -> None:
    """Copy the `decimals` entries of `previous` into `coverage` for each input whose value is unchanged."""
    field_names = {line: name for name, line in INPUT_LINES.items()}
    for line, decimal_places in previous.get("decimals", {}).items():
        name = field_names.get(line, line)
        if name in coverage and coverage[name] == previous.get(name):
            coverage.setdefault("decimals", {}).setdefault(line, decimal_places)


def _retain_transferred_lines(name: str, previous: dict[str, Any], coverage: dict[str, Any]) -> list[str]:
    """Copy transferred lines 1 and 2 from `previous` into `coverage`. Return a message if line 2 has changed."""
    if not previous.get("development_source") or "indicated" in coverage or "excess_of" in coverage:
        return []
    previous_factor: Decimal = previous["development"]
    if coverage.setdefault("development", previous_factor) != previous_factor:
        return [
            f"{name}: line 2 is the workbook's {coverage['development']}, and not the {previous_factor} that was sent."
        ]
    coverage["development_source"] = previous["development_source"]
    if "loss_pure_premium" in previous:
        coverage.setdefault("loss_pure_premium", previous["loss_pure_premium"])
    return []


def _merge_narratives(current: dict[str, str], uploaded: dict[str, str]) -> dict[str, str]:
    """Return the sections of both narratives. On a conflict, keep `current` and report `uploaded` as unapplied."""
    conflicts = [section for section, text in uploaded.items() if current.get(section, text).strip() != text.strip()]
    if conflicts:
        cause = f"The workbook has another narrative for {format_list(conflicts)}."
        report_unapplied("", cause, "The one on screen is kept.")
    return uploaded | current
