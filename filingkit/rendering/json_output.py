"""Results as JSON, for programs. Every decimal is a string, so that no digit is lost."""

import json
from dataclasses import asdict, is_dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from filingkit.core.diagnostics import Finding
from filingkit.rating.worksheet import RESULT_FIELDS, Worksheet


def to_json(content: object) -> str:
    return json.dumps(to_json_value(content), indent=2)


def to_json_value(value: Any) -> Any:
    """Convert `value` recursively to JSON types. An infinite decimal becomes None."""
    if isinstance(value, Decimal):
        return None if value.is_infinite() else f"{value:f}"
    if isinstance(value, date):
        return value.isoformat()
    if is_dataclass(value) and not isinstance(value, type):
        return to_json_value(asdict(value))
    if hasattr(value, "_asdict"):
        return to_json_value(value._asdict())
    if isinstance(value, dict):
        return dict(zip(value, map(to_json_value, value.values()), strict=True))
    return list(map(to_json_value, value)) if isinstance(value, list | tuple) else value


def serialize_finding(finding: Finding, edition: str) -> dict[str, object]:
    return {"edition": edition, **asdict(finding), "cause": finding.cause}


def serialize_worksheet(worksheet: Worksheet) -> dict[str, Any]:
    summary_fields = ("risk_id", "status", "reason", *RESULT_FIELDS)
    detail_fields: tuple[str, ...] = ("risk_class", "eligibility", "band", "years", "capped_losses", "development")
    detail_fields += ("applied_maximum", "premium_lines", "manual_premium", "modified_premium", "notes")
    record = {name: getattr(worksheet, name) for name in summary_fields}
    record |= {"edition": worksheet.edition.name, "revision": worksheet.edition.manifest.revision}
    record["edition_marks"] = worksheet.edition_marks
    record |= {name: getattr(worksheet, name) for name in detail_fields} | {"rules": dict(worksheet.edition.plan.rules)}
    return dict(to_json_value(record))
