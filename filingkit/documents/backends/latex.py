"""Conversion to plain text of the LaTeX subset that converters write for formulas."""

import re

#: Text between `$$`, or between `$` if it has a command or a superscript, which excludes pairs of dollar amounts.
_MATH_PATTERN = re.compile(r"\$\$(.+?)\$\$|(?<![\\\w])\$+([^$]*?(?:\\[a-zA-Z]{2}|\^\{)[^$]*?)(?<!\\)\$(?!\d)")
_SYMBOLS = {"times": "×", "div": "÷", "cdot": "×", "%": "%", "$": "$", "&": "&"}
#: A brace group without nested braces.
_GROUP = r"\{([^{}]*)\}"
_SUPERSCRIPT_PATTERN = re.compile(rf"\^{_GROUP}")
#: Layout markup: environments, bracket sizes, line breaks, alignment characters and spaces.
_LAYOUT_PATTERN = re.compile(r"\\(begin|end)\{\w+\}(\{[clr|]+\})?|\\(left|right)\b|\\\\|(?<!\\)&|\\[,; ]")
#: A space before lower-case text, where a converter has split one word.
_SPLIT_WORD_PATTERN = re.compile(r"(?<=\w) \\text\{(?=[a-z])")
_SYMBOL_PATTERN = re.compile(r"\\(times|div|cdot|[%$&])")
_FRACTION_PATTERN = re.compile(rf"\\[dt]?frac{_GROUP}{_GROUP}")
#: Any other command, a subscript or a superscript, with the group that it styles.
_STYLED_GROUP_PATTERN = re.compile(rf"(?:\\(?![dt]?frac)[a-zA-Z]+|[_^]){_GROUP}")
_REMAINING_MARKUP_PATTERN = re.compile(r"\\[a-zA-Z]+|[{}]")
#: Each pass removes the innermost braces. A rating formula needs only a few.
_MAX_NESTING_DEPTH = 10


def strip_latex(text: str) -> str:
    text = _MATH_PATTERN.sub(_convert_formula, text)
    return _SUPERSCRIPT_PATTERN.sub(r"\1", text)


def _convert_formula(match: re.Match[str]) -> str:
    text = _LAYOUT_PATTERN.sub(" ", match[1] or match[2])
    text = _SPLIT_WORD_PATTERN.sub(r"\\text{", text)
    text = _SYMBOL_PATTERN.sub(lambda sign: _SYMBOLS[sign[1]], text)
    for _ in range(_MAX_NESTING_DEPTH):
        text = _FRACTION_PATTERN.sub(r"(\1) / \2", text)
        text = _STYLED_GROUP_PATTERN.sub(r"\1", text)
    return " ".join(_REMAINING_MARKUP_PATTERN.sub(" ", text).split())
