"""Tracking of the numbers that an indication's narrative quotes, which do not update when the indication does."""

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal

from filingkit.core.diagnostics import Finding
from filingkit.core.formatting import format_list
from filingkit.core.numbers.grammar import parse_number
from filingkit.ratemaking.expressions import round_half_up
from filingkit.ratemaking.indications.calculation import Indication
from filingkit.ratemaking.indications.inputs import NARRATIVE_SECTIONS
from filingkit.services.exhibits.repository import ExhibitContent

#: A number with decimal places. An integer would too often match an unrelated value.
_QUOTATION_PATTERN = re.compile(r"\d[\d,]*\.\d+%?")


def _find_quotations(text: str) -> list[str]:
    return list(dict.fromkeys(_QUOTATION_PATTERN.findall(text)))


def _matches_indication(quotation: str, indication: Indication) -> bool:
    """Return whether the absolute value of any value in `indication` rounds to `quotation`."""
    number = parse_number(quotation)
    values = (abs(Decimal(value)) for value in indication.values.values())
    return number is not None and any(round_half_up(value, number.decimal_places) == number.value for value in values)


def set_narrative_section(
    content: ExhibitContent, section: str, text: str, indication: Indication | None
) -> ExhibitContent:
    """Return `content` with `section` set to `text`, and `quoted` updated with the numbers to track."""
    texts: Mapping[str, str] = content.settings.get("narrative", {}) | {section: text}
    narrative = {key: section_text for key, section_text in texts.items() if section_text}
    tracked_quotations = tuple(
        quotation
        for quotation in _find_quotations(" ".join(narrative.values()))
        if quotation in content.quoted or (indication and _matches_indication(quotation, indication))
    )
    return content.replace_settings(narrative=narrative).model_copy(update={"quoted": tracked_quotations})


def find_outdated_quotations(content: ExhibitContent, indication: Indication) -> Iterator[Finding]:
    for section, text in indication.inputs.narrative.items():
        tracked_quotations = (quotation for quotation in _find_quotations(text) if quotation in content.quoted)
        if outdated_quotations := [
            quotation for quotation in tracked_quotations if not _matches_indication(quotation, indication)
        ]:
            heading = NARRATIVE_SECTIONS[section]
            message = (
                f"The narrative under {heading} has {format_list(outdated_quotations)}, which the forms no longer have."
            )
            finding = Finding(severity="warning", code="quoted-earlier", message=message)
            yield finding.append_remedy("Check that the text is still correct.")
