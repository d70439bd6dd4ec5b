"""Serialization of an edition to and from the files of one directory."""

import re
from datetime import date
from pathlib import Path

import tomli_w
from pydantic import BaseModel

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import read_bytes, translate_os_errors
from filingkit.core.formatting import format_list
from filingkit.documents.records.settings import read_settings_file, validate_settings
from filingkit.editions.conflict_copies import find_conflict_copies, find_copied_rule_files
from filingkit.editions.corrections import CorrectionFile
from filingkit.editions.example import Example
from filingkit.editions.manifest import FORMAT_VERSION, MANIFEST_FILE, Manifest, read_manifest
from filingkit.editions.model import Edition
from filingkit.editions.parameters import get_default_parameters, read_parameters, serialize_parameters
from filingkit.editions.plans.choices import Choices
from filingkit.editions.plans.registry import list_plan_files, load_plan
from filingkit.editions.plans.schema import Plan, TableSpec
from filingkit.editions.provenance import Provenance, format_json_groups, read_provenance
from filingkit.editions.rule_sections import RuleSection, read_rule_files
from filingkit.editions.tables import FactorTable, read_factor_table

PARAMETERS_FILE = "parameters.toml"
EXAMPLE_FILE = "example.toml"
PROVENANCE_FILE = "provenance.json"
CORRECTIONS_FILE = "corrections.json"
RULES_DIRECTORY = "rules"
REVISIONS_DIRECTORY = "revisions"
#: In a draft, a copy of the edition that it was started from.
BASE_DIRECTORY = "drafted_from"
_FIXED_FILE_NAMES = (MANIFEST_FILE, PARAMETERS_FILE, EXAMPLE_FILE, PROVENANCE_FILE, CORRECTIONS_FILE)


def serialize_edition(edition: Edition) -> dict[str, str]:
    """Return the text of every file of one revision, by relative path."""
    files = {f"{name}.csv": table.to_csv() for name, table in edition.tables.items()}
    files[MANIFEST_FILE] = edition.manifest.to_toml()
    files[PARAMETERS_FILE] = serialize_parameters(edition.plan, edition.parameters, edition.choices)
    files |= {f"{RULES_DIRECTORY}/{section.name}.md": section.text for section in edition.rules}
    if edition.example:
        files[EXAMPLE_FILE] = tomli_w.dumps(edition.example.to_dict())
    if edition.provenance != Provenance():
        groups = edition.provenance.model_dump(mode="json", exclude_none=True)
        files[PROVENANCE_FILE] = format_json_groups(FORMAT_VERSION, groups)
    if edition.corrections:
        entries = [correction.model_dump(mode="json", exclude_none=True) for correction in edition.corrections]
        has_text_correction = any(correction.kind == "text" for correction in edition.corrections)
        files[CORRECTIONS_FILE] = format_json_groups(2 if has_text_correction else 1, {"corrections": entries})
    return files


def read_revision_files(directory: Path) -> dict[str, bytes]:
    """Return the files of the current revision. Any other file belongs to the user, and is never changed."""
    if not directory.is_dir():
        return {}
    file_names = _list_file_names(_load_edition_plan(load_manifest(directory), directory))
    rules = read_rule_files(directory / RULES_DIRECTORY)
    names = [path.name for name, path in _list_entries(directory).items() if name in file_names]
    names += [f"{RULES_DIRECTORY}/{name}" for name in sorted(rules.keys() - find_copied_rule_files(rules))]
    return {name: read_bytes(directory / name) for name in names}


def _list_file_names(plan: Plan) -> list[str]:
    return [*_FIXED_FILE_NAMES, *(f"{spec.name}.csv" for spec in plan.tables)]


def _list_entries(directory: Path) -> dict[str, Path]:
    """Return the directory's entries by lowercase name."""
    with translate_os_errors(directory, "read"):
        return {path.name.lower(): path for path in sorted(directory.iterdir())}


def parse_directory_date(name: str) -> date | None:
    """Return the date in a directory name of the form YYYY-MM-DD, or None."""
    try:
        return date.fromisoformat(name) if re.fullmatch(r"\d{4}-\d\d-\d\d", name) else None
    except ValueError:
        return None


def get_edition_directory(directory: Path) -> Path:
    """Return `directory` resolved, or its edition's directory if it is an archived revision or a base snapshot."""
    resolved_directory = directory.resolve()
    if resolved_directory.name == BASE_DIRECTORY:
        return resolved_directory.parent
    return (
        resolved_directory.parent.parent
        if resolved_directory.parent.name == REVISIONS_DIRECTORY and resolved_directory.name.isdigit()
        else resolved_directory
    )


def get_workspace_directory(directory: Path) -> Path:
    """Return the workspace of an edition that is in `<workspace>/extracted/<plan>/<date>`."""
    return get_edition_directory(directory).parent.parent.parent


def load_manifest(directory: Path) -> Manifest:
    """Return the directory's manifest. If it has only CSV files, the plan and date come from its path."""
    if not directory.is_dir():
        cause = "this is a file, not an edition's folder" if directory.exists() else "there is no such folder"
        raise FilingError.create(
            "edition-missing", directory, f"{cause}. An edition is a folder such as extracted/nc-liability/2015-03-01."
        )
    if (directory / MANIFEST_FILE).is_file():
        return read_manifest(directory / MANIFEST_FILE)
    resolved_directory, workspace = directory.resolve(), get_workspace_directory(directory)
    plans, effective = list_plan_files(workspace), parse_directory_date(resolved_directory.name)
    if effective is None or resolved_directory.parent.name.lower() not in plans:
        raise FilingError.create(
            "edition-missing",
            directory,
            f"this is not an edition. It has no {MANIFEST_FILE}, and its path does not end in <plan>/<YYYY-MM-DD>, "
            f"where the plan is {format_list(plans, 'or')}.",
        )
    return Manifest(plan=resolved_directory.parent.name.lower(), effective=effective)


def _load_edition_plan(manifest: Manifest, directory: Path, workspace: Path | None = None) -> Plan:
    workspace = workspace or get_workspace_directory(directory)
    if manifest.plan.lower() not in list_plan_files(workspace):
        raise FilingError.create(
            "plan-not-found",
            directory / MANIFEST_FILE,
            f"there is no plan '{manifest.plan}'.",
            f"If it is a plan of your own, restore its file as {workspace / 'plans' / manifest.plan}.toml.",
        )
    return load_plan(manifest.plan, workspace)


def read_edition_directory(directory: Path, workspace: Path | None = None) -> Edition:
    """Pass `workspace` for a copy of an edition that is stored outside the editions directory."""
    manifest = load_manifest(directory)
    plan, paths = _load_edition_plan(manifest, directory, workspace), _list_entries(directory)
    provenance = read_provenance(paths[PROVENANCE_FILE]) if PROVENANCE_FILE in paths else Provenance()
    tables = {spec.name: _read_optional_table(paths.get(f"{spec.name}.csv"), spec, provenance) for spec in plan.tables}
    parameters, choices = get_default_parameters(plan), Choices()
    if PARAMETERS_FILE in paths:
        parameters, choices = read_parameters(paths[PARAMETERS_FILE], plan)
    example = _read_optional_file(Example, paths.get(EXAMPLE_FILE))
    correction_file = _read_optional_file(CorrectionFile, paths.get(CORRECTIONS_FILE))
    rules, copied_rules, rule_copies = _read_rule_sections(directory / RULES_DIRECTORY)
    file_copies = find_conflict_copies((path.name for path in paths.values()), _list_file_names(plan))
    return Edition(
        plan,
        manifest,
        tables,
        parameters,
        choices,
        rules=rules,
        example=example,
        provenance=provenance,
        corrections=correction_file.corrections if correction_file else (),
        directory=directory,
        conflict_copies=file_copies | rule_copies,
        copied_rules=copied_rules,
    )


def _read_optional_table(path: Path | None, spec: TableSpec, provenance: Provenance) -> FactorTable:
    return read_factor_table(path, spec, provenance.cells) if path else FactorTable(spec)


def _read_optional_file[Model: BaseModel](model: type[Model], path: Path | None) -> Model | None:
    return validate_settings(model, read_settings_file(path), path) if path else None


def _read_rule_sections(directory: Path) -> tuple[tuple[RuleSection, ...], tuple[RuleSection, ...], dict[str, str]]:
    """Return the sections, their conflict copies, and the original's relative path for that of each copy."""
    texts = read_rule_files(directory)
    copies = find_copied_rule_files(texts)
    return (
        tuple(RuleSection(Path(name).stem, text) for name, text in texts.items() if name not in copies),
        tuple(RuleSection(Path(name).stem, texts[name]) for name in copies),
        {f"{RULES_DIRECTORY}/{name}": f"{RULES_DIRECTORY}/{original}" for name, original in copies.items()},
    )
