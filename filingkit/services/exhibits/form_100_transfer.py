"""Transfer of a development's selected values to lines 1 and 2 of Form 100, with undo."""

from copy import deepcopy
from decimal import Decimal
from pathlib import Path
from typing import Any

from filingkit.core.errors import FilingError
from filingkit.ratemaking.indications.inputs import INPUT_LINES, get_default_decimal_places
from filingkit.ratemaking.loss_development.factors import Development, describe_units_warning
from filingkit.ratemaking.precision import round_if_calculated
from filingkit.services.exhibits.calculation import calculate_development_exhibit
from filingkit.services.exhibits.repository import Exhibit, ExhibitContent, Transfer, update_exhibit

_SOURCE_FIELD = "development_source"


def _build_lines(development: Development) -> dict[str, Decimal]:
    """Return the Form 100 values to transfer, by coverage field name."""
    lines = {"loss_pure_premium": development.pure_premium, "development": development.latest_factor}
    return {field: value for field, value in lines.items() if value is not None}


def _get_coverage(content: ExhibitContent, coverage_name: str) -> dict[str, Any]:
    coverage: dict[str, Any] | None = content.settings["coverages"].get(coverage_name)
    if coverage is None or coverage.keys() & {"indicated", "excess_of"}:
        raise FilingError.create("bad-request", "", f"{coverage_name} has no column on Form 100.")
    return coverage


def _format_line(field: str, value: Decimal | int | None) -> str:
    if value is None:
        return "empty"
    return f"{round_if_calculated(Decimal(value), get_default_decimal_places(INPUT_LINES[field])):f}"


def build_transfer_confirmation(development_exhibit: Exhibit, indication: Exhibit, coverage_name: str) -> str:
    """Return the confirmation message listing overwritten lines and an assumed unit, or "" if there are none."""
    development = calculate_development_exhibit(development_exhibit)
    coverage = _get_coverage(indication.content, coverage_name)
    lines = _build_lines(development)
    sentences = [
        f"Line {INPUT_LINES[field]} of {coverage_name} is {_format_line(field, coverage[field])}, and becomes {value}."
        for field, value in lines.items()
        if coverage.get(field, value) != value
    ]
    if development.pure_premium is not None and not development.triangle.units.name:
        units_warning = describe_units_warning(development, Decimal(coverage.get("current", 0)))
        sentences.append(
            f"Warning: {units_warning}"
            if units_warning
            else f"{development.units_note} Line 1 is then {development.pure_premium} dollars."
        )
    return " ".join(sentences)


def _remove_decimal_overrides(coverage: dict[str, Any], lines: dict[str, Decimal]) -> dict[str, int]:
    """Return the coverage's `decimals` setting without its entries for `lines`."""
    line_numbers = {INPUT_LINES[field] for field in lines}
    return {line: count for line, count in coverage.get("decimals", {}).items() if line not in line_numbers}


def transfer_to_form_100(development_exhibit: Exhibit, indication_directory: Path, coverage_name: str) -> list[str]:
    """Set the lines, record their previous values for `undo_transfer`, and return messages for the user."""
    development = calculate_development_exhibit(development_exhibit)
    lines = _build_lines(development)

    def apply_transfer(indication: Exhibit) -> ExhibitContent:
        content = indication.content
        coverage = _get_coverage(content, coverage_name)
        updated_coverage = coverage | lines | {_SOURCE_FIELD: development.source_description}
        if updated_coverage == coverage and content.sent_from.get(coverage_name) == development_exhibit.name:
            return content
        updated_coverage["decimals"] = _remove_decimal_overrides(coverage, lines) or None
        transfer = Transfer(
            coverage=coverage_name,
            sent=lines,
            previous={field: coverage[field] for field in (*lines, _SOURCE_FIELD, "decimals") if field in coverage},
            previous_exhibit=content.sent_from.get(coverage_name),
        )
        return content.replace_settings(
            coverages=content.settings["coverages"] | {coverage_name: updated_coverage}
        ).model_copy(
            update={
                "sent_from": content.sent_from | {coverage_name: development_exhibit.name},
                "transfers": (*(content.transfers or ()), transfer),
            }
        )

    update_exhibit(indication_directory, apply_transfer)
    origin, age, *_ = development.ultimates[-1]
    message = f"{coverage_name}: line 2 is {development.latest_factor}, for the losses of {origin} at {age} months."
    if development.pure_premium is not None:
        message += f" Line 1 is {development.pure_premium} dollars."
    return [message, *development.reconciliation.warning_messages]


def _find_undoable_fields(content: ExhibitContent, coverage_name: str) -> tuple[int, list[str]]:
    """Return the index of the coverage's last transfer, and the fields unchanged since that transfer."""
    coverage = content.settings["coverages"].get(coverage_name, {})
    for index, transfer in reversed(list(enumerate(content.transfers or ()))):
        if transfer.coverage == coverage_name:
            return index, [field for field, value in transfer.sent.items() if coverage.get(field) == value]
    return -1, []


def describe_undoable_transfers(content: ExhibitContent) -> dict[str, str]:
    """Return, by coverage, what `undo_transfer` would change."""
    descriptions = {}
    for coverage_name in content.settings["coverages"]:
        index, fields = _find_undoable_fields(content, coverage_name)
        if content.transfers and fields:
            transfer = content.transfers[index]
            descriptions[coverage_name] = " ".join(
                f"Line {INPUT_LINES[field]} goes back from {transfer.sent[field]} to "
                f"{_format_line(field, transfer.previous.get(field))}."
                for field in fields
            )
    return descriptions


def undo_transfer(content: ExhibitContent, coverage_name: str) -> ExhibitContent:
    """Restore the lines that the coverage's last transfer replaced. A line that was edited afterwards is kept."""
    index, fields = _find_undoable_fields(content, coverage_name)
    if not fields:
        raise FilingError.create(
            "bad-request", "", f"No line of {coverage_name} still has a value that was sent to it."
        )
    transfers, coverages = list(content.transfers or ()), deepcopy(content.settings["coverages"])
    transfer, coverage, sent_from = transfers.pop(index), coverages[coverage_name], dict(content.sent_from)
    for field in fields:
        coverage[field] = transfer.previous.get(field)
        if (decimal_places := transfer.previous.get("decimals", {}).get(INPUT_LINES[field])) is not None:
            coverage.setdefault("decimals", {})[INPUT_LINES[field]] = decimal_places
    if "development" in fields:
        coverage[_SOURCE_FIELD] = transfer.previous.get(_SOURCE_FIELD)
        sent_from.pop(coverage_name, None)
        if transfer.previous_exhibit:
            sent_from[coverage_name] = transfer.previous_exhibit
    update = {"sent_from": sent_from, "transfers": tuple(transfers) or None}
    return content.replace_settings(coverages=coverages).model_copy(update=update)
