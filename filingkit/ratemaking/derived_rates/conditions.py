"""Matching of cell values against rule conditions. A blank or misspelled value must not select another rule."""

import re
from collections.abc import Collection
from difflib import get_close_matches
from unicodedata import normalize

from filingkit.core.formatting import format_list

#: The similarity, from 0 to 1, at which a text is treated as a misspelling of a condition's value.
_MIN_MISSPELLING_SIMILARITY = 0.8
_STATES = """AL Alabama Ala; AK Alaska; AZ Arizona Ariz; AR Arkansas Ark; CA California Calif; CO Colorado Colo;
CT Connecticut Conn; DE Delaware Del; DC DistrictOfColumbia WashingtonDC; FL Florida Fla; GA Georgia; HI Hawaii;
ID Idaho; IL Illinois Ill; IN Indiana Ind; IA Iowa; KS Kansas Kan; KY Kentucky; LA Louisiana; ME Maine; MD Maryland;
MA Massachusetts Mass; MI Michigan Mich; MN Minnesota Minn; MS Mississippi Miss; MO Missouri; MT Montana Mont;
NE Nebraska Neb; NV Nevada Nev; NH NewHampshire; NJ NewJersey; NM NewMexico; NY NewYork; NC NorthCarolina;
ND NorthDakota; OH Ohio; OK Oklahoma Okla; OR Oregon Ore; PA Pennsylvania Penn; RI RhodeIsland; SC SouthCarolina;
SD SouthDakota; TN Tennessee Tenn; TX Texas Tex; UT Utah; VT Vermont; VA Virginia; WA Washington Wash;
WV WestVirginia WVa; WI Wisconsin Wis; WY Wyoming Wyo; PR PuertoRico; GU Guam; VI VirginIslands; AS AmericanSamoa;
MP NorthernMarianaIslands"""
_STATE_CODES = {name.casefold(): state.split()[0] for state in _STATES.split(";") for name in state.split()}
_BOOLEAN_ALIASES = {"y": "yes", "true": "yes", "n": "no", "false": "no"}
_MISSING_VALUE_TOKENS = ("", "?", "na", "unknown", "tbd")


def _is_state_column(column: str) -> bool:
    return not {"state", "st"}.isdisjoint(column.split("_")[-1:]) or column in ("state_code", "state_name")


def _is_state_condition(column: str, condition_values: Collection[str]) -> bool:
    states = [value for value in condition_values if _normalize_value(value) in _STATE_CODES]
    return bool(states) and (_is_state_column(column) or len(states) == len(condition_values) > 1)


def _normalize_value(text: str) -> str:
    """Return `text` without case, spaces or punctuation, except a number's decimal point."""
    text = normalize("NFKC", text).strip().casefold()
    if re.fullmatch(r"\$?[\d,]+(\.\d*)?", text):
        integer_digits, _, fraction_digits = re.sub("[$,]", "", text).partition(".")
        return f"{integer_digits.lstrip('0') or 0}.{fraction_digits}".rstrip("0").rstrip(".")
    return text if re.search(r"\d\W+\d", text) else re.sub(r"[\s._/'’–—-]+", "", text)


def _get_canonical_value(text: str, has_states: bool) -> str:
    normalized = _normalize_value(text)
    return (_STATE_CODES if has_states else _BOOLEAN_ALIASES).get(normalized, normalized)


def matches_any_value(text: str, column: str, values: Collection[str]) -> bool:
    has_states = _is_state_condition(column, values)
    return _get_canonical_value(text, has_states) in {_get_canonical_value(value, has_states) for value in values}


def describe_invalid_value(
    text: str, column: str, condition_values: Collection[str], allowed_values: Collection[str] | None
) -> str | None:
    """Return why `text` is invalid in `column`, or None. `allowed_values` is its [values] entry, if any."""
    if matches_any_value(text, column, condition_values if allowed_values is None else allowed_values):
        return None
    if _normalize_value(text) in _MISSING_VALUE_TOKENS:
        return f"{column} is {repr(text) if text else 'blank'}, and a rule depends on it. Fill it in"
    if allowed_values is not None:
        return f"{column} is '{text}', and [values] allows only {format_list(allowed_values, 'or')}"
    if cause := _describe_misspelling(text, column, condition_values):
        return f"{cause} If it is correct, list every {column} under [values] in the rules"
    return None


def _describe_misspelling(text: str, column: str, condition_values: Collection[str]) -> str | None:
    if not _is_state_condition(column, condition_values):
        value = next((value for value in condition_values if _is_misspelling(text, value)), None)
        return None if value is None else f"{column} is '{text}'. Did you mean '{value}'?"
    normalized = _normalize_value(text)
    if normalized in _STATE_CODES:
        return None
    matches = get_close_matches(normalized, _STATE_CODES, 1, _MIN_MISSPELLING_SIMILARITY)
    hint = f"Did you mean {_STATE_CODES[matches[0]]}?" if matches else "Write its name or postal code."
    return f"{column} '{text}' is not a state. {hint}"


def _is_misspelling(text: str, value: str) -> bool:
    """Return whether `text` is a near match for `value`. Always False if `value` is a code, such as Class A."""
    is_code = re.search(r"\d|\b\w\w?$", value)
    return not is_code and bool(
        get_close_matches(_normalize_value(text), [_normalize_value(value)], 1, _MIN_MISSPELLING_SIMILARITY)
    )


def find_invalid_state(column: str, values: Collection[str]) -> str | None:
    """Return the first of `values` that is not a state, if the others are states."""
    invalid_values = [value for value in values if value and _normalize_value(value) not in _STATE_CODES]
    return invalid_values[0] if invalid_values and _is_state_condition(column, values) else None
