"""Rating one risk from a form, with its claims in a grid."""

from functools import partial
from typing import Any

from flask import Blueprint, abort, jsonify, render_template, request, url_for

from filingkit.editions.plans.registry import load_all_plans
from filingkit.editions.plans.schema import Plan
from filingkit.web.forms import risk
from filingkit.web.forms.base import Form
from filingkit.web.forms.claim_grid import build_book_entry, get_claim_headers, parse_claims
from filingkit.web.forms.claim_import import import_pasted_table, restore_claims
from filingkit.web.jobs import Job
from filingkit.web.state import get_edition_date_choices, get_workspace
from filingkit.web.tasks.rating import RiskRatingRequest, rate_risk

blueprint = Blueprint("risk", __name__, url_prefix="/rate")
_EMPTY_ROW_COUNT = 3


def select_plan(plan_id: str | None) -> Plan | None:
    """Return the plan `plan_id` if it is in use, or else the first plan that is."""
    plans = get_workspace().list_plans_in_use()
    return next((plan for plan in plans if plan.id == plan_id), plans[0] if plans else None)


def require_plan(plan_id: str) -> Plan:
    """Return the plan of a submitted or stored form. Unlike `select_plan`, never substitute another plan."""
    return next((plan for plan in load_all_plans(get_workspace().root) if plan.id == plan_id), None) or abort(404)


@blueprint.get("")
def show_form() -> str:
    stored_form = get_workspace().get_job(name).form if (name := request.args.get("from")) else {}
    plan = require_plan(stored_form["plan"]) if "plan" in stored_form else select_plan(request.args.get("plan"))
    if plan is None:
        return render_template("risk.html", plan=None)
    claims = restore_claims(stored_form, plan)
    claims.rows += [{}] * _EMPTY_ROW_COUNT
    return render_template(
        "risk.html",
        plan=plan,
        editions=get_edition_date_choices(plan),
        risk_form=risk,
        claims=claims,
        claim_headers=get_claim_headers(plan),
    )


@blueprint.post("/claims")
def import_claims() -> Any:
    form, plan = Form(), require_plan(request.args["plan"])
    with form.capture_value_error("table"):
        claims = import_pasted_table(request.form.get("table", ""), plan)
    form.raise_if_invalid()
    return jsonify(rows=[list(row.values()) for row in claims.rows], messages=claims.messages)


@blueprint.post("")
def start_rating() -> Any:
    form, workspace = Form(), get_workspace()
    plan = require_plan(form.get_text("plan"))
    year_rows, claims = risk.parse_risk_rows(form, plan), parse_claims(form, plan)
    if form.get_text("claims"):
        message = "This page is from an earlier version of filingkit. Reload it, and enter the claims again."
        form.field_errors[""] = message
    form.raise_if_invalid()
    risk_id = form.get_text("risk_id")
    entry = build_book_entry(year_rows, claims, risk_id, plan)
    edition_directory = workspace.get_edition_directory(name) if (name := form.get_text("edition")) else None
    form_url = url_for(".show_form", plan=plan.id)
    job = Job(f"Worksheet of {risk_id}", workspace.create_job_directory("worksheet"), {}, form_url=form_url)
    rating_request = RiskRatingRequest(workspace.root, plan.id, edition_directory, entry, job.directory)
    return workspace.start_job(job, partial(rate_risk, rating_request))
