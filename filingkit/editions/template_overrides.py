"""The workspace template overrides that can change the text, values or status banners on a plan's pages."""

import re
from pathlib import Path

from filingkit.core.filesystem import read_text
from filingkit.core.resources import TEMPLATES_DIRECTORY
from filingkit.editions.plans.schema import Plan

OVERRIDES_DIRECTORY = "templates"
_BUILT_IN_PREFIX = "builtin/"
_REFERENCE_PATTERN = re.compile(r"""\{%[-+]?\s*(?:extends|include|import|from)\s+["']([^"']+)["']""")
#: A CSS rule that adds or hides text. Other rules change only the appearance.
_TEXT_RULE_PATTERN = re.compile(r"[^{}]*\{[^{}]*(?<![\w-])(?:content\s*:|display\s*:\s*none|visibility\s*:)[^{}]*\}")


def read_template_overrides(workspace: Path, plan: Plan) -> dict[str, str]:
    """Return, by name, each workspace template that the plan's pages use, with whitespace normalized."""
    directory = workspace / OVERRIDES_DIRECTORY
    if not directory.is_dir():
        return {}
    names = _list_root_templates(plan)
    overrides = {}
    for name in names:  # The list grows as references are found.
        is_override = not name.startswith(_BUILT_IN_PREFIX) and (directory / name).is_file()
        path = directory / name if is_override else TEMPLATES_DIRECTORY / name.removeprefix(_BUILT_IN_PREFIX)
        text = read_text(path) if path.is_file() else ""
        names += [reference for reference in _find_references(text) if reference not in names]
        if is_override and (content := _normalize_template(name, text)):
            overrides[name] = content
    return overrides


def _list_root_templates(plan: Plan) -> list[str]:
    stems = ["formula", f"example_{plan.premium_basis}", *(table.kind for table in plan.tables)]
    return ["plan.html", *(f"parts/{stem}.html" for stem in stems)]


def _find_references(text: str) -> list[str]:
    return [name for name in dict.fromkeys(_REFERENCE_PATTERN.findall(text)) if ".." not in name]


def _normalize_template(name: str, text: str) -> str:
    content = " ".join(_TEXT_RULE_PATTERN.findall(text)) if name.endswith(".css") else text
    return " ".join(content.split())
