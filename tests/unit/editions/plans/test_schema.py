"""docs/plan-files.md documents exactly the fields of the plan schema."""

import re
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel

from filingkit.editions.plans.schema import Plan

MANUAL_PATH = Path(__file__).parents[4] / "docs" / "plan-files.md"
SECTION_TITLES = {
    "Plan": "The plan",
    "RiskClass": "Classes",
    "Limit": "Limits",
    "Coverage": "Coverages",
    "Parameter": "Parameters",
    "EligibilityRoute": "Eligibility",
    "RuleNumbers": "Rule numbers",
    "Formula": "Formulas",
    "TableSpec": "Tables",
    "Column": "Columns",
}
#: The registry supplies this field, so it is required in the schema but not in the file.
SUPPLIED_FIELD = "id"


def find_models(annotation):
    """Yield every model that is reachable from `annotation`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
        children = [field.annotation for field in annotation.model_fields.values()]
    else:
        children = get_args(annotation)
    for child in children:
        yield from find_models(child)


def read_documented_defaults(section_title):
    section = MANUAL_PATH.read_text("utf-8").split(f"\n## {section_title}\n")[1].split("\n## ")[0]
    return dict(re.findall(r"^\| `(\w+)` \| ([^|]+) \| [^|]+ \|$", section, re.M))


@pytest.mark.parametrize("model", list(find_models(Plan)), ids=lambda model: model.__name__)
def test_every_field_is_documented(model):
    defaults = read_documented_defaults(SECTION_TITLES[model.__name__])
    assert defaults.keys() == model.model_fields.keys()
    required_names = {name for name, field in model.model_fields.items() if field.is_required()} - {SUPPLIED_FIELD}
    assert {name for name, default in defaults.items() if default == "Required"} == required_names
