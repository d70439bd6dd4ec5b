"""Matching a claim's risk id to a risk, allowing for the changes that Excel makes to ids."""

import re
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from unicodedata import normalize

#: Matches a long number that Excel has rounded, such as 2.01204E+11.
is_scientific_notation = re.compile(r"\d(?:\.\d+)?E\+\d\d", re.I).fullmatch
#: A policy number followed by a suffix for its term.
_SUFFIXED_ID_PATTERN = re.compile(r"(?P<stem>.+?)[-/ .]\w{1,4}")
#: The label before an id in a group's title row.
_ID_LABEL_PATTERN = re.compile(r"^(policy|risk|account)( ?(no\.?|number|id|#))?[: ]+", re.I)


class RiskIdMatcher:
    def __init__(self, risk_ids: Sequence[str]) -> None:
        self._risk_ids, self._exact_ids = risk_ids, set(risk_ids)
        self._rounded_ids_by_exponent: dict[int, dict[Decimal, list[str]]] = {}

    def find_matches(self, risk_id: str) -> list[str]:
        """Return `risk_id` if a risk has it, and otherwise the ids that Excel could have changed into it."""
        if not risk_id:
            return []
        if risk_id in self._exact_ids:
            return [risk_id]
        if is_scientific_notation(risk_id):
            return self._find_rounded_matches(Decimal(risk_id))
        index = self._ids_by_normalized_id
        return index.get(_normalize_id(risk_id)) or index.get(_normalize_id(_ID_LABEL_PATTERN.sub("", risk_id)), [])

    def find_suffix_variants(self, risk_id: str) -> list[str]:
        """Return the ids that equal `risk_id` once a term suffix is removed from one of the two."""
        if variants := self._ids_by_stem.get(_normalize_id(risk_id)):
            return variants
        match = _SUFFIXED_ID_PATTERN.fullmatch(risk_id)
        return self._ids_by_normalized_id.get(_normalize_id(match["stem"]), []) if match else []

    @cached_property
    def _ids_by_normalized_id(self) -> dict[str, list[str]]:
        index: dict[str, list[str]] = {}
        for risk_id in self._risk_ids:
            index.setdefault(_normalize_id(risk_id), []).append(risk_id)
        return index

    @cached_property
    def _ids_by_stem(self) -> dict[str, list[str]]:
        index: dict[str, list[str]] = {}
        for match in filter(None, map(_SUFFIXED_ID_PATTERN.fullmatch, self._risk_ids)):
            index.setdefault(_normalize_id(match["stem"]), []).append(match[0])
        return index

    def _find_rounded_matches(self, number: Decimal) -> list[str]:
        exponent = int(number.as_tuple().exponent)
        if exponent not in self._rounded_ids_by_exponent:
            index = self._rounded_ids_by_exponent[exponent] = {}
            for risk_id in filter(str.isdecimal, self._risk_ids):
                rounded_id = Decimal(risk_id).scaleb(-exponent).to_integral_value("ROUND_HALF_UP").scaleb(exponent)
                index.setdefault(rounded_id, []).append(risk_id)
        return self._rounded_ids_by_exponent[exponent].get(number, [])


def _normalize_id(risk_id: str) -> str:
    """Remove letter case, leading zeros, a trailing ".0" and grouping characters."""
    risk_id = normalize("NFKC", risk_id)  # An accented letter can be one code point or two.
    return re.sub(r"[\s,'_-]", "", re.sub(r"(?<=\d)\.0+$", "", risk_id.casefold())).lstrip("0")
