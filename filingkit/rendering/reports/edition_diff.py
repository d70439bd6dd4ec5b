"""The differences between two editions and their impact on a book, as HTML, JSON data and worksheets."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from filingkit.authoring.diff import EditionDiff
from filingkit.authoring.impact import BookImpact, ImpactGroup
from filingkit.rendering.spreadsheets import OutputSheet
from filingkit.rendering.templates import Templates


def serialize_differences(diff: EditionDiff) -> dict[str, Any]:
    cells: list[dict[str, object]] = []
    added_rows, removed_rows = [], []
    for table in diff.tables:
        for row in table.changed_rows:
            if not row.old:
                added_rows.append({"table": table.spec.name, "key": row.key, "values": row.new})
            elif not row.new:
                removed_rows.append({"table": table.spec.name, "key": row.key, "values": row.old})
            else:
                location = {"table": table.spec.name, "matched_by": table.spec.match_column_name, "key": row.key}
                cells += [
                    {**location, "column": name, "old": row.old[name], "new": row.new[name]}
                    for name in row.changed_columns
                ]
    return {
        "plan": diff.new.plan.id,
        "old": diff.old.effective,
        "new": diff.new.effective,
        "cells": cells,
        "rows_added": added_rows,
        "rows_removed": removed_rows,
        "parameters": diff.parameters,
        "rules": diff.rules,
        "example": diff.example,
    }


def render_edition_diff(changes: EditionDiff, templates: Templates, marks: Sequence[str] = ()) -> str:
    return templates.render("comparison.html", changes=changes, edition=changes.new, plan=changes.new.plan, marks=marks)


def list_impact_metrics(impact: BookImpact) -> list[tuple[str, Decimal | int, str]]:
    """Return the name, value and unit of each metric that filing forms require."""
    total = impact.total
    return [
        ("Overall rate impact", total.percent, "%"),
        ("Written premium", total.old_premium, "$"),
        ("Written premium change", total.change, "$"),
        ("Proposed written premium", total.new_premium, "$"),
        ("Policyholders", len(total.risks), ""),
        ("Policyholders affected", total.affected, ""),
        ("Largest change", impact.max_percent, "%"),
        ("Smallest change", impact.min_percent, "%"),
        ("Risks that gain eligibility", len(impact.newly_eligible), ""),
        ("Risks that lose eligibility", len(impact.newly_ineligible), ""),
        ("Risks left out, as they could not be rated", len(impact.excluded_risks), ""),
    ]


def build_impact_sheets(impact: BookImpact) -> dict[str, OutputSheet]:
    def build_group_sheet(name: str, impact_groups: list[ImpactGroup]) -> OutputSheet:
        headers = (name, "risks", "affected", "current premium", "proposed premium", "change", "change %")
        return OutputSheet(
            headers,
            [
                (
                    group.name,
                    len(group.risks),
                    group.affected,
                    group.old_premium,
                    group.new_premium,
                    group.change,
                    group.percent,
                )
                for group in impact_groups
            ],
        )

    names = ("risk_id", "risk_class", "basis", "manual", "old_status", "new_status", "old_factor", "new_factor")
    fields = (*names, "old_premium", "new_premium", "change", "percent", "reason")
    risk_lists = {
        "Risks": impact.total.risks,
        "Largest movers": impact.largest_changes,
        "Eligibility": [*impact.newly_eligible, *impact.newly_ineligible],
    }
    return {
        "Summary": OutputSheet(("figure", "value", "unit"), list_impact_metrics(impact)),
        "By class": build_group_sheet("class", impact.by_class),
        "By size": build_group_sheet("manual premium", impact.by_size),
        "Histogram": build_group_sheet("change", impact.histogram),
        **{
            name: OutputSheet(fields, [[getattr(risk, field_name) for field_name in fields] for risk in risks])
            for name, risks in risk_lists.items()
        },
        "Left out": OutputSheet(
            ("risk_id", "reason"), [(risk.risk_id, risk.problem) for risk in impact.excluded_risks]
        ),
        "By element": OutputSheet(
            ("element", "changed", "affected", "change", "change %"),
            [(element.name, "yes" if element.is_changed else "no", *element[2:]) for element in impact.elements],
        ),
        "By dollars": build_group_sheet("change", impact.by_dollars),
    }
