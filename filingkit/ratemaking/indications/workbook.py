"""The layout of an indication's workbook: its sheet names, and the rows of its Setup and Narrative sheets."""

from collections.abc import Mapping
from typing import Any

SETUP_SHEET, NARRATIVE_SHEET, INSTRUCTIONS_SHEET = "Setup", "Narrative", "How to fill it in"
TOTAL_ROW_NAME = "Average manual rate"
#: Format 2 adds line 6D, the source of line 2, and the narrative.
WORKBOOK_FORMATS = ("1", "2")
SETUP_HEADERS = ("item", "name", "value")
#: The Setup item that holds the hash of the exhibit's settings when the workbook was made.
MADE_FROM_ITEM = "made_from"
FORM_110_INPUTS = ("exposures", "current", "excess_factor", "subsidy", "cap", "cap_share", "selected")
FORM_110_COLUMNS = (
    *("exposures", "current", "excess_factor", "indicated", "indicated_change", "subsidy", "adjusted"),
    *("adjusted_change", "cap", "cap_share", "limit", "selected", "capped", "capped_change"),
)
LIST_SEPARATOR = " + "


def build_indication_setup_rows(inputs: Mapping[str, Any]) -> list[tuple[str, str, Any]]:
    """Return the settings that the two forms do not show. In `inputs`, coverages are keyed by name."""
    rows: list[tuple[str, str, Any]] = [("format", "", WORKBOOK_FORMATS[-1])]
    rows += [(item, "", inputs.get(item, "")) for item in ("title", "filer", "effective", "base")]
    for name, coverage in inputs["coverages"].items():
        if coverage.get("excess_of"):
            rows.append(("excess of", name, LIST_SEPARATOR.join(coverage["excess_of"])))
    for name, subtotal in inputs.get("subtotals", {}).items():
        rows.append(("subtotal", name, LIST_SEPARATOR.join(subtotal["coverages"])))
    for name, ratios in inputs.get("combined_ratios", {}).items():
        rows.append(("combined ratios", name, LIST_SEPARATOR.join(map(str, ratios))))
    for name, coverage in inputs["coverages"].items():
        if source := coverage.get("development_source"):
            rows.append(("source of line 2", name, f"{coverage['development']}{LIST_SEPARATOR}{source}"))
    return rows


def build_narrative_rows(narrative: Mapping[Any, str]) -> list[tuple[str, str]]:
    """Return a (section, text) row for each paragraph."""
    return [(section, paragraph) for section, text in narrative.items() for paragraph in text.strip().split("\n\n")]
