"""The registry of plans, one TOML file each: the built-in ones, and those in a workspace's `plans` directory."""

from functools import cache
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import read_bytes
from filingkit.core.formatting import suggest_name
from filingkit.documents.records.settings import read_settings_file, validate_settings
from filingkit.editions.plans.consistency import find_plan_errors
from filingkit.editions.plans.schema import Plan

_BUILT_IN_PATHS = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def list_plan_files(workspace: Path | None = None) -> dict[str, Path]:
    """Return the plan files by plan id. A workspace can add plans, but cannot replace a built-in one."""
    workspace_paths = sorted((workspace / "plans").glob("*.toml")) if workspace else []
    return _BUILT_IN_PATHS | {
        path.stem.lower(): path for path in workspace_paths if path.stem.lower() not in _BUILT_IN_PATHS
    }


def find_shadowed_plan_files(workspace: Path) -> list[Path]:
    """Return the workspace's plan files that are ignored because a built-in plan has the same id."""
    return [path for path in sorted((workspace / "plans").glob("*.toml")) if path.stem.lower() in _BUILT_IN_PATHS]


def load_plan(plan_id: str, workspace: Path | None = None) -> Plan:
    files = list_plan_files(workspace)
    path = files.get(plan_id.strip().lower())
    if path is None:
        raise FilingError.create("plan-not-found", "", f"There is no plan '{plan_id}'.", suggest_name(plan_id, files))
    return _parse_plan_file(path, read_bytes(path))


def load_all_plans(workspace: Path | None = None) -> list[Plan]:
    return [load_plan(plan_id, workspace) for plan_id in list_plan_files(workspace)]


@cache
def _parse_plan_file(path: Path, _content: bytes) -> Plan:
    """`_content` is only part of the cache key, so that a changed file is parsed again."""
    workspace = None if path in _BUILT_IN_PATHS.values() else path.parent.parent
    plan = validate_settings(Plan, read_settings_file(path) | {"id": path.stem.lower(), "home": workspace}, path)
    if errors := list(find_plan_errors(plan)):
        raise FilingError.create("bad-setting", path, "\n  ".join(errors))
    return plan
