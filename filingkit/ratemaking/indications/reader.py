"""Reading and validation of an indication's inputs, from TOML, JSON or a workbook."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from decimal import Decimal
from pathlib import Path
from typing import Any

from filingkit.core.diagnostics import Finding
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import read_bytes
from filingkit.core.formatting import format_list, suggest_name
from filingkit.core.remedies import FrontEndText
from filingkit.documents.backends.spreadsheet.hidden_content import describe_display_differences
from filingkit.documents.backends.spreadsheet.workbook import is_workbook, read_worksheets
from filingkit.documents.records.settings import normalize_field_name, read_settings_file, validate_settings
from filingkit.ratemaking.indications.calculation import compute_indication
from filingkit.ratemaking.indications.inputs import EXPENSE_INPUTS, INPUT_LINES, Coverage, IndicationInputs
from filingkit.ratemaking.indications.workbook_reader import FormulaResult, parse_indication_workbook
from filingkit.ratemaking.loss_development.factors import compute_development, describe_units_warning, read_study

_FORM_100_FIELDS = {*INPUT_LINES, "developed", "development_source"}
#: In units of the last decimal place. Excel's binary arithmetic may round a half the other way.
_FORMULA_TOLERANCE_UNITS = 3
_PREMIUM_SHARE_FIELDS = ("company_expense_ratio", "commission", "premium_tax", "profit")


def read_indication_inputs(path: Path) -> IndicationInputs:
    settings, findings = read_indication_settings(path)
    inputs = parse_indication_inputs(settings, path)
    inputs.findings.extend(findings)
    return inputs


def read_indication_settings(path: Path) -> tuple[dict[str, Any], list[Finding]]:
    """Return the file's settings, which may be incomplete, and warnings about hidden or unused content."""
    data = read_bytes(path)
    if not is_workbook(data):
        return read_settings_file(path), []
    grids = read_worksheets(data, path, as_displayed=True)
    findings = [
        Finding(severity="warning", code="not-as-shown", message=f"{path.name} [{grid.name}]: {notice}")
        for grid in grids
        for notice in describe_display_differences(grid, grid.rows)
    ]
    settings, unapplied_findings, formula_results = parse_indication_workbook(grids, path)
    return settings, [*findings, *unapplied_findings, *_find_edited_formula(settings, formula_results, path)]


def _find_edited_formula(settings: dict[str, Any], results: Sequence[FormulaResult], path: Path) -> list[Finding]:
    """Return a warning for the first formula whose cached result differs from the calculated value, if any."""
    try:
        indication = compute_indication(parse_indication_inputs(settings, path))
    except FilingError:  # The inputs are incomplete, and the caller reports that.
        return []
    results_by_name = {result.name: result for result in results}
    for name, (_, decimal_places) in indication.formulas.items():
        result, expected = results_by_name.get(name), indication.values[name]
        if result and abs(result.value - expected) > Decimal(_FORMULA_TOLERANCE_UNITS).scaleb(-decimal_places):
            message = (
                f"{result.location}: its formula gives {result.value}, but this line is calculated as {expected}. "
                "An edited formula is not used. Change the input lines instead."
            )
            return [Finding(severity="warning", code="not-applied", message=message)]
    return []


def parse_indication_inputs(settings: dict[str, Any], path: Path) -> IndicationInputs:
    """Validate `settings`, after applying its `defaults` and its studies, whose paths are relative to `path`."""
    content = {normalize_field_name(key): deepcopy(value) for key, value in settings.items()}
    findings = _apply_defaults(content, path)
    inputs = validate_settings(IndicationInputs, content, path)
    for key, coverage in inputs.coverages.items():
        findings += _check_form_100_fields(key, coverage)
    coverages = {key: _apply_study(coverage, path, key, findings) for key, coverage in inputs.coverages.items()}
    inputs.findings.extend(findings)
    inputs = inputs.model_copy(update={"coverages": coverages})
    if errors := [*_find_reference_errors(inputs), *_find_input_errors(inputs)]:
        raise FilingError.create("bad-setting", path, "\n  ".join(errors))
    return inputs


def _build_no_effect_warning(location: str, cause: str) -> Finding:
    return Finding(severity="warning", code="no-effect", message=f"{location}: this has no effect, since {cause}.")


def _apply_defaults(content: dict[str, Any], path: Path) -> list[Finding]:
    """Move `content["defaults"]` into its coverages, and return a warning for each default that none uses."""
    defaults = content.pop("defaults", {})
    if not isinstance(defaults, dict):
        raise FilingError.create("bad-setting", path, "defaults must be a table, headed [defaults].")
    unused_names = set(defaults)
    if isinstance(coverages := content.get("coverages"), dict):
        for key, coverage in coverages.items():
            if isinstance(coverage, dict):
                applicable_defaults = _select_defaults(coverage, defaults)
                unused_names -= applicable_defaults.keys()
                coverages[key] = applicable_defaults | coverage
    return [_build_no_effect_warning(f"defaults, {name}", "no coverage uses it") for name in sorted(unused_names)]


def _select_defaults(coverage: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """Return the `defaults` that `coverage` neither sets nor makes irrelevant."""
    provided_fields = {normalize_field_name(key) for key in coverage}
    skipped_fields = set(provided_fields)
    if provided_fields & {"cap", "cap_share"}:
        skipped_fields |= {"cap", "cap_share"}
    if provided_fields & {"indicated", "excess_of"}:
        skipped_fields |= _FORM_100_FIELDS
    if "company_expense" not in provided_fields | set(map(normalize_field_name, defaults)):
        skipped_fields.add("expense_trend")
    if "excess_of" in provided_fields:
        # The share has already been applied to its basic lines.
        skipped_fields.add("cap_share")
    return {key: value for key, value in defaults.items() if normalize_field_name(key) not in skipped_fields}


def _check_form_100_fields(key: str, coverage: Coverage) -> Iterator[Finding]:
    if not coverage.has_form_100:
        for name in sorted(coverage.model_fields_set & _FORM_100_FIELDS):
            yield _build_no_effect_warning(f"coverages, {key}, {name}", "it has no Form 100 column")
    elif coverage.company_expense is None and coverage.expense_trend is not None:
        yield _build_no_effect_warning(f"coverages, {key}, expense_trend", "it has no company expense pure premium")
    elif coverage.company_expense and coverage.company_expense_ratio:
        cause = "company expense is loaded both as a pure premium (line 6A) and as a share of premium (line 6D)"
        message = f"{coverage.name}: {cause}. Check that no expense is counted twice."
        yield Finding(severity="warning", code="implausible", message=message)


def _apply_study(coverage: Coverage, path: Path, key: str, findings: list[Finding]) -> Coverage:
    """Return `coverage` with lines 1 and 2 from its `developed` study, and append any warnings to `findings`."""
    if coverage.developed is None:
        return coverage
    if coverage.development is not None:
        raise FilingError.create("bad-setting", path, f"coverages, {key}: give development or developed, not both.")
    development = compute_development(read_study(path.parent / coverage.developed))
    findings += development.reconciliation.findings
    if coverage.development_source:
        location = f"coverages, {key}, development_source"
        findings.append(_build_no_effect_warning(location, "the study is the source of line 2"))
    if not coverage.loss_pure_premium and (units_warning := describe_units_warning(development, coverage.current)):
        findings.append(Finding(severity="warning", code="implausible", message=f"{coverage.name}: {units_warning}"))
    if coverage.loss_pure_premium and development.pure_premium is not None:
        cause = f"{key} gives its own loss_pure_premium in place of {development.pure_premium}"
        findings.append(_build_no_effect_warning(f"{coverage.developed}, exposures", cause))
    update = {
        "development": development.latest_factor,
        "loss_pure_premium": coverage.loss_pure_premium or development.pure_premium,
        "development_source": development.source_description,
    }
    return coverage.model_copy(update=update)


def _find_reference_errors(inputs: IndicationInputs) -> Iterator[str]:
    """Yield a message for each setting that names an unknown coverage, or names one twice."""
    references: dict[str, tuple[str, ...]] = {"base": (inputs.base,)}
    references |= {f"subtotals, {key}": subtotal.coverages for key, subtotal in inputs.subtotals.items()}
    references |= {f"coverages, {key}, excess_of": coverage.excess_of for key, coverage in inputs.coverages.items()}
    context = FrontEndText("", " on the forms, and the sheet Setup names it")
    for location, keys in references.items():
        for key in keys:
            if key not in inputs.coverages:
                yield f"{location}: there is no coverage '{key}'{context}. {suggest_name(key, inputs.coverages)}"
    for location, keys in references.items():
        if len(set(keys)) < len(keys):
            yield f"{location}: a coverage is named twice."


def _find_input_errors(inputs: IndicationInputs) -> Iterator[str]:
    coverages = inputs.coverages
    if inputs.base in coverages and not coverages[inputs.base].exposures:
        yield f"base: {inputs.base} has no exposures to divide by."
    for key in inputs.subtotals:
        if key in (*coverages, "all"):
            yield f"subtotals, {key}: a coverage or the total has that name."
    for key, coverage in coverages.items():
        for error in _find_coverage_errors(coverage, coverages):
            yield f"coverages, {key}: {error}"
    if "all" in coverages:
        yield "coverages: 'all' is the name of the total."


def _find_coverage_errors(coverage: Coverage, coverages: dict[str, Coverage]) -> Iterator[str]:
    if coverage.has_form_100:
        yield from _find_form_100_errors(coverage)
    if sum(map(bool, (coverage.loss_pure_premium, coverage.indicated, coverage.excess_of))) > 1:
        yield "give only one of loss_pure_premium, indicated and excess_of."
    yield from _find_excess_errors(coverage, coverages)
    if coverage.cap is not None and coverage.cap_share is not None:
        yield "give cap or cap_share, not both."


def _find_excess_errors(coverage: Coverage, coverages: dict[str, Coverage]) -> Iterator[str]:
    if bool(coverage.excess_of) != bool(coverage.excess_factor):
        yield "excess_of and excess_factor go together."
    if coverage.excess_of and (coverage.subsidy or coverage.selected):
        yield "an excess line follows its basic lines, and takes no subsidy or selected rate."
    if excess_names := [name for name in coverage.excess_of if name in coverages and coverages[name].excess_of]:
        yield f"excess_of leads to {format_list(excess_names)}, an excess line itself, and so may go in a circle."


def _find_form_100_errors(coverage: Coverage) -> Iterator[str]:
    uses_expense_ratio_only = coverage.company_expense is None and coverage.company_expense_ratio is not None
    optional_fields = EXPENSE_INPUTS if uses_expense_ratio_only else ("company_expense_ratio",)
    if missing_fields := [
        name for name in INPUT_LINES if name not in optional_fields and getattr(coverage, name) is None
    ]:
        yield _describe_missing_lines(missing_fields)
        return
    shares = {name: share for name in _PREMIUM_SHARE_FIELDS if (share := getattr(coverage, name)) is not None}
    if (total := sum(shares.values())) >= 1:
        yield f"{format_list(shares)} come to {total:.1%}, which leaves nothing for losses."


def _describe_missing_lines(fields: list[str]) -> str:
    lines = f"{'lines' if fields[1:] else 'line'} {format_list([INPUT_LINES[name].upper() for name in fields])}"
    command_line_text, app_text = f"{format_list(fields)} ({lines}).", f"{lines}."
    if "company_expense" in fields:
        command_line_text += " Line 6D, company_expense_ratio, can take the place of 6A and 6B."
        app_text += " Line 6D can take the place of 6A and 6B."
    return f"Form 100 needs {FrontEndText(f'{command_line_text} Or give indicated, or excess_of.', app_text)}"
