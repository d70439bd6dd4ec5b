"""The stored form of an edition's text: one Markdown file for each section."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from filingkit.core.filesystem import read_text
from filingkit.core.resources import TEMPLATES_DIRECTORY
from filingkit.documents.markdown.parser import SECTION_FENCE
from filingkit.documents.markdown.serializer import serialize_markdown
from filingkit.documents.model import ContentBlock
from filingkit.documents.rich_text import EXAMPLE_SECTION_NAME
from filingkit.editions.plans.schema import Plan

#: This keeps paths within the length limit of Windows.
_MAX_NAME_LENGTH = 60


@dataclass(frozen=True)
class RuleSection:
    """One Markdown file of an edition's `rules` directory. `name` has no extension."""

    name: str
    text: str


def build_rule_sections(blocks: Iterable[ContentBlock]) -> tuple[RuleSection, ...]:
    return split_sections(serialize_markdown(blocks))


def split_sections(markdown: str) -> tuple[RuleSection, ...]:
    """Return a section for each top-level heading and for the example. The names sort in reading order."""
    texts = [
        text.strip() + "\n"
        for text in re.split(rf"^(?=# |{SECTION_FENCE} {EXAMPLE_SECTION_NAME}$)", markdown, flags=re.M)
        if text.strip()
    ]
    sections = []
    for number, text in enumerate(texts, 1):
        heading = text.partition("\n")[0]
        title = heading if heading.startswith(("# ", SECTION_FENCE)) else "introduction"
        words = re.findall(r"[a-z0-9]+", title.lower())[:7]
        sections.append(RuleSection("-".join([f"{number:02}", *words])[:_MAX_NAME_LENGTH], text))
    return tuple(sections)


def read_rule_files(directory: Path) -> dict[str, str]:
    """Return the text of each Markdown file in `directory`, by name, in reading order."""
    paths = [path for path in directory.glob("*") if path.suffix.lower() == ".md" and path.name[0] not in ".~"]
    return {path.name: read_text(path) for path in sorted(paths, key=lambda path: path.name) if path.is_file()}


def load_restated_rules(plan: Plan) -> tuple[RuleSection, ...]:
    """Return the plan's template rules, if it has any. They are printed for an edition with no rule text."""
    path = (plan.home / "templates" if plan.home else TEMPLATES_DIRECTORY) / "rules" / f"{plan.id}.md"
    return split_sections(read_text(path)) if path.exists() else ()
