"""Effective dates and placeholders in a circular letter."""

from datetime import date

import pytest

from filingkit.authoring.letter import Letter, read_letter
from filingkit.core.errors import FilingError
from filingkit.services.publishing.letter_dates import bind_effective_date, find_date_conflicts

JULY, SEPTEMBER = date(2031, 7, 1), date(2031, 9, 1)


@pytest.mark.parametrize("earlier_dates", [(), (JULY,)])
@pytest.mark.parametrize(
    ("field_name", "text"),
    [
        ("subject", "July 1, 2031 Rate Revision"),
        ("subject", "Revision of the current plan, effective July 1, 2031"),
        ("rule_of_application", "Use them for policies written on or after 7/1/2031."),
        ("body", "The Commissioner has approved revised rates effective July 1, 2031."),
        ("body", "On May 3, 2031 the Commissioner approved changes to take effect on July 1, 2031."),
        ("body", "These pages replace the current ones and take effect July 1."),
        ("body", "After a hearing, the new rates will be effective as of **July 1, 2031**."),
        ("body", "Effective July\u00a01, 2031, the plan is revised. It applies from September 1, 2031."),
        ("body", "The effective date of this revision is\nJuly 1, 2031."),
        ("closing", "Please update your systems before the July 1, 2031 effective date."),
        ("announcement", "Beginning 2031-07-01, use the attached pages."),
        ("notes.general", "The new factors apply from July 1, 2031."),
    ],
)
def test_a_stale_effective_date_is_an_error(field_name, text, earlier_dates):
    [finding] = find_date_conflicts([(field_name, text)], {SEPTEMBER}, earlier_dates)
    assert (finding.severity, finding.code) == ("error", "date-disagrees") and "September 1, 2031" in finding.message


@pytest.mark.parametrize(
    ("field_name", "text"),
    [
        ("subject", "Order of May 3, 2031: rates effective September 1, 2031"),
        ("subject", "Revised plan, approved May 3, 2031"),
        ("subject", "Decision after the April 2, 2031 hearing"),
        (
            "rule_of_application",
            "New policies effective on or after {{effective}}, and renewals on or after 11/1/2031.",
        ),
        ("rule_of_application", "Policies effective before July 1, 2030 keep their factors."),
        ("body", "A hearing was held on July 1, 2031. The Commissioner approved the filing on August 2, 2031."),
        ("body", "See Circular Letter No. 30-4, dated March 2, 2030."),
        ("body", "Circular 30-4 announced the rates effective July 1, 2030."),
        ("body", "These pages replace those effective July 1, 2030."),
        ("body", "The current plan, effective July 1, 2030, is withdrawn."),
        ("body", "The plan has been in effect since July 1, 2030, and took effect in Erewhon on May 1, 2029."),
        ("body", "The effective date has changed from July 1, 2031 to September 1, 2031."),
        ("body", "It was originally proposed to be effective July 1, 2031."),
        ("body", "The new law takes effect January 1, 2032. Comments are due by August 15."),
        ("notes.general", "The factors use losses valued as of December 31, 2030."),
    ],
)
def test_the_date_of_another_event_is_accepted(field_name, text):
    assert find_date_conflicts([(field_name, text)], {SEPTEMBER}, {JULY}) == []


def test_only_the_effective_date_is_bound_to_the_placeholder():
    text = "A hearing is on July 1, 2031. The rates take effect July 1, 2031."
    assert (
        bind_effective_date("body", text, JULY) == "A hearing is on July 1, 2031. The rates take effect {{effective}}."
    )


LETTER_FIELDS = {
    **{name: f'{name} = "TEXT"' for name, value in Letter() if isinstance(value, str)},
    "addressees": 'addressees = ["TEXT"]',
    "notes.general": 'notes = { general = "TEXT" }',
    "enclosures.a": 'enclosures = { a = "TEXT" }',
}


@pytest.mark.parametrize("field_name", LETTER_FIELDS)
def test_every_letter_field_substitutes_the_date_and_refuses_another_placeholder(tmp_path, field_name):
    path = tmp_path / "letter.toml"
    path.write_text(LETTER_FIELDS[field_name].replace("TEXT", "From {{ Effective }}"))
    assert "From July 1, 2031" in repr(read_letter(path, [], JULY))
    path.write_text(LETTER_FIELDS[field_name].replace("TEXT", "From {{efective}}"))
    with pytest.raises(FilingError, match=rf"{field_name}: \{{\{{efective\}}\}} is not a known placeholder"):
        read_letter(path, [], JULY)
