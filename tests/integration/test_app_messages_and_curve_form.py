"""Messages that depend on the front end, and the form for a draft's curve and scales."""

import json
import pickle
import shlex
from contextvars import copy_context
from datetime import date
from decimal import Decimal

import pytest

from filingkit.core import remedies
from filingkit.core.errors import FilingError
from filingkit.core.remedies import front_end
from filingkit.editions.repository import load_edition
from filingkit.services.drafts.editing import create_draft
from filingkit.services.editions.predecessors import find_predecessor
from filingkit.web.forms import curve
from filingkit.web.forms.base import FormError
from tests.support.fleet_workspace import get_unresolved_codes
from tests.support.paths import DAMAGE, LIABILITY, NC, get_edition_directory


def test_remedy_text_depends_on_front_end(edition):
    def capture_error():
        with pytest.raises(FilingError) as exception_info:
            create_draft(edition_directory, date(2001, 1, 1), None, None)
        return exception_info.value

    edition_directory = edition(NC)
    app_context = copy_context()
    app_context.run(front_end.set, "app")
    cli_error, app_error = capture_error(), app_context.run(capture_error)
    assert (cli_error.code, cli_error.place, cli_error.cause) == (app_error.code, app_error.place, app_error.cause)
    assert (
        str(cli_error) == f"{edition_directory}: a draft must take effect after 2015-03-01. Enter a later --effective."
    )
    assert (app_error.remedy, app_error.field) == ("Enter a later date.", "effective")
    assert vars(pickle.loads(pickle.dumps(app_error))) == vars(app_error) and str(FilingError("As ever.")) == "As ever."


def test_app_remedies_mention_no_command():
    texts = [entry for entry in vars(remedies).values() if isinstance(entry, remedies.FrontEndText)]
    assert len(texts) > 15 and [entry.app for entry in texts if "--" in entry.app or "`" in entry.app] == []


def test_acknowledgement_matches_reworded_message_but_not_changed_number(run, edition):
    directory = edition(NC)
    run("correct", directory, *shlex.split("--table b --row 30 --column credibility --value 0.99 --reason Slip"))
    for code in dict.fromkeys(get_unresolved_codes(directory)):
        run("correct", directory, "--acknowledge", code, "--reason", "As filed")
    log = json.loads((directory / "corrections.json").read_text("utf-8"))
    log["corrections"].sort(key=lambda entry: "0.99" in (entry.get("message") or ""))
    code = log["corrections"][-1]["code"]
    original_message = log["corrections"][-1]["message"]
    for message, is_open in (
        (f"{original_message} Look at it again.", False),
        (original_message.replace("0.99", "0.98"), True),
    ):
        log["corrections"][-1]["message"] = message
        (directory / "corrections.json").write_text(json.dumps(log), "utf-8")
        assert get_unresolved_codes(directory) == [code] * is_open


def test_second_curve_change_preserves_first():
    base = load_edition(get_edition_directory(NC))
    draft, _ = curve.apply_constants({"k": Decimal(100_000)}, base, base)
    draft, _ = curve.apply_constants({"first_premium": Decimal(600)}, draft, base)
    first = draft.get_table("bands").get_row_values()[0]
    assert (first["premium_from"], first["premium_to"]) == (600, 1522)  # 100,000 × 0.015 ÷ 0.985 = 1,522.8


def test_out_of_range_constant_is_reported_at_its_field():
    base = load_edition(get_edition_directory(LIABILITY))
    with pytest.raises(FormError) as exception_info:
        curve.apply_constants({"aelr": Decimal("0.98"), "trend.taxi": Decimal("4.5")}, base, base)
    assert (
        list(exception_info.value.field_errors) == ["trend.taxi"]
        and "as in 4.5%" in exception_info.value.field_errors["trend.taxi"]
    )
    with pytest.raises(FormError, match=r"such as 1\.05"):
        curve.apply_constants({"msl": Decimal("0.05")}, base, base)


def test_applied_trend_is_refitted_exactly_and_rounding_is_reported():
    base = load_edition(get_edition_directory(DAMAGE))
    draft, notices = curve.apply_constants({"trend.factor": Decimal("0.05"), "msl": Decimal("1.05")}, base, base)
    assert curve.fit_constants(draft).values["trend.factor"] == Decimal("0.05")
    assert notices == ["Maximum Single Loss is rounded to multiples of 250."]


def test_predecessor_is_edition_in_force_and_never_an_older_substitute(run, edition):
    first = edition(NC)
    second, third = (first.with_name(effective) for effective in ("2030-03-01", "2031-03-01"))
    run("draft", first, "--effective", second.name)
    run("draft", second, "--effective", third.name)
    assert find_predecessor(load_edition(third)) == first
    run("approve", second)
    assert find_predecessor(load_edition(third)) == second
    second.rename(first.with_name("old"))
    with pytest.raises(FilingError, match="March 1, 2030"):
        find_predecessor(load_edition(third))
