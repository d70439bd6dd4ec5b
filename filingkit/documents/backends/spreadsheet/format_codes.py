"""The syntax of a number format, and which of its sections applies: ECMA-376 Part 1, 18.8.30 and 18.8.31."""

import operator
import re
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

#: The codes that a file gives only by id, as Excel shows them in the United States.
BUILT_IN_CODES = {
    **{0: "", 1: "0", 2: "0.00", 3: "#,##0", 4: "#,##0.00", 5: "$#,##0_);($#,##0)", 6: "$#,##0_);[Red]($#,##0)"},
    **{7: "$#,##0.00_);($#,##0.00)", 8: "$#,##0.00_);[Red]($#,##0.00)", 9: "0%", 10: "0.00%", 11: "0.00E+00"},
    **{12: "# ?/?", 13: "# ??/??", 14: "m/d/yyyy", 15: "d-mmm-yy", 16: "d-mmm", 17: "mmm-yy", 18: "h:mm AM/PM"},
    **{19: "h:mm:ss AM/PM", 20: "h:mm", 21: "h:mm:ss", 22: "m/d/yyyy h:mm", 37: "#,##0_);(#,##0)"},
    **{38: "#,##0_);[Red](#,##0)", 39: "#,##0.00_);(#,##0.00)", 40: "#,##0.00_);[Red](#,##0.00)"},
    **{41: '#,##0;(#,##0);"-"', 42: '$#,##0;$(#,##0);$"-"', 43: '#,##0.00;(#,##0.00);"-"'},
    **{44: '$#,##0.00;$(#,##0.00);$"-"', 45: "mm:ss", 46: "[h]:mm:ss", 47: "mm:ss.0", 48: "##0.0E+0", 49: "@"},
}
PLACEHOLDERS = ("0", "#", "?")
_TOKEN_PATTERN = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]|general|am/pm|a/p|e[+-]|y+|m+|d+|h+|s+|.', re.I | re.S)
_CONDITION_PATTERN = re.compile(r"\[(<=|>=|<>|<|>|=) *([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?) *\]", re.I)
_COLOR_PATTERN = re.compile(r"\[(?:black|blue|cyan|green|magenta|red|white|yellow|color ?\d+)\]", re.I)
#: A currency symbol or a locale. A longer hexadecimal locale id selects another calendar or numeral system.
_LOCALE_PATTERN = re.compile(r"\[\$[^-\]]*(?:-(?:0*(?:101|1)?[\da-f]{1,4}|[a-z]{1,3}-[\w-]+))?\]", re.I)
_DATE_TOKEN_PATTERN = re.compile(r"y+|m+|d+", re.I)
_TIME_TOKEN_PATTERN = re.compile(r"h+|s+|am/pm|a/p|\[(?:h+|m+|s+)\]", re.I)
#: The year of an era, the name of an era and the Buddhist year.
_ERA_TOKENS = ("e", "g", "b")
_OPERATORS = {
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt},
    **{">=": operator.ge, "=": operator.eq, "<>": operator.ne},
}


class Condition(NamedTuple):
    operator_name: str
    threshold: Decimal = Decimal(0)

    def is_satisfied_by(self, number: Decimal) -> bool:
        return bool(_OPERATORS[self.operator_name](number, self.threshold))


class FormatSection(NamedTuple):
    """The text between two semicolons. `tokens` excludes the color and the condition."""

    tokens: tuple[str, ...]
    color: str = ""
    condition: Condition | None = None

    @property
    def has_date(self) -> bool:
        return any(map(_DATE_TOKEN_PATTERN.fullmatch, self.tokens))

    @property
    def has_time(self) -> bool:
        return any(map(is_time_token, self.tokens))


GENERAL = FormatSection(("General",))


class NumberFormat(NamedTuple):
    """In `number_sections`, every implied condition is explicit, and a section with none takes all other numbers."""

    number_sections: tuple[FormatSection, ...]
    text_section: FormatSection | None
    is_supported: bool

    def select_section(self, number: Decimal) -> FormatSection:
        matches = (
            section
            for section in self.number_sections
            if section.condition is None or section.condition.is_satisfied_by(number)
        )
        return next(matches, GENERAL)

    def has_implicit_minus(self, section: FormatSection) -> bool:
        """Return whether `section` gets an automatic minus sign, which requires that a positive number selects it."""
        thresholds = sorted(
            {
                Decimal(0),
                *(
                    abs(number_section.condition[1])
                    for number_section in self.number_sections
                    if number_section.condition
                ),
            }
        )
        midpoints = [
            (low + high) / 2 for low, high in zip(thresholds, [*thresholds[1:], thresholds[-1] + 2], strict=True)
        ]
        return section is GENERAL or any(
            self.select_section(test_value) is section for test_value in thresholds[1:] + midpoints
        )


def get_built_in_code(format_id: int) -> str:
    """Return the format code for `format_id`, or an unsupported code if it is locale-dependent."""
    return BUILT_IN_CODES.get(format_id, f"[built-in format {format_id}]")


def is_time_token(token: str) -> bool:
    return _TIME_TOKEN_PATTERN.fullmatch(token) is not None


def get_literal_text(token: str) -> str:
    """Return the displayed text of a non-placeholder `token`. Padding and fill tokens become one space."""
    if token[0] == "[":
        return token[2:-1].partition("-")[0] if token.startswith("[$") else ""
    if token[0] in "_*":
        return " "
    if token[0] == '"':
        return token[1:-1]
    return token[-1] if token[0] == "\\" else token


@lru_cache(1000)
def parse_format(code: str) -> NumberFormat:
    token_groups: list[list[str]] = [[]]
    for token in _TOKEN_PATTERN.findall(code or "General"):
        if token == ";":
            token_groups.append([])
        else:
            token_groups[-1].append(token)
    sections = list(map(_parse_section, token_groups))
    is_supported = len(sections) <= 4 and all(
        _is_supported_token(token) for section in sections for token in section.tokens
    )
    text_section = sections.pop() if len(sections) == 4 or "@" in sections[-1].tokens else None
    return NumberFormat(_add_implied_conditions(sections), text_section, is_supported)


def _parse_section(tokens: Sequence[str]) -> FormatSection:
    color, condition, remaining_tokens = "", None, []
    for token in tokens:
        if match := _CONDITION_PATTERN.fullmatch(token):
            condition = Condition(match[1], Decimal(match[2]))
        elif _COLOR_PATTERN.fullmatch(token):
            color = token.lower()
        else:
            remaining_tokens.append(token)
    return FormatSection(tuple(remaining_tokens) or (GENERAL.tokens if tokens else ()), color, condition)


def _is_supported_token(token: str) -> bool:
    if token[0] == "[":
        return bool(_LOCALE_PATTERN.fullmatch(token)) or is_time_token(token)
    return token not in (*_ERA_TOKENS, '"')


def _add_implied_conditions(sections: list[FormatSection]) -> tuple[FormatSection, ...]:
    implied_operators = {2: (">=",), 3: (">", "<")}.get(len(sections), ())
    for index, operator_name in enumerate(implied_operators):
        sections[index] = sections[index]._replace(condition=sections[index].condition or Condition(operator_name))
    return tuple(sections)
