"""Arithmetic expressions that can be evaluated exactly or formatted as spreadsheet formulas."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from typing import Any

_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "MIN": min,
}


def round_half_up(value: Fraction | Decimal, decimal_places: int) -> Decimal:
    """Round halves away from zero, as Excel's ROUND does."""
    magnitude = int(abs(Fraction(value)) * 10**decimal_places + Fraction(1, 2))
    return Decimal(magnitude if value >= 0 else -magnitude).scaleb(-decimal_places)


@dataclass(frozen=True)
class Expression:
    """An operator `symbol` with its `operands`. With no operands, `symbol` is a value's name or an integer."""

    symbol: str | int
    operands: tuple[Expression, ...] = ()

    def _apply_operator(self, symbol: str, other: Expression | int) -> Expression:
        return Expression(symbol, (self, other if isinstance(other, Expression) else Expression(other)))

    def __add__(self, other: Expression | int) -> Expression:
        return self._apply_operator("+", other)

    def __sub__(self, other: Expression | int) -> Expression:
        return self._apply_operator("-", other)

    def __mul__(self, other: Expression | int) -> Expression:
        return self._apply_operator("*", other)

    def __truediv__(self, other: Expression | int) -> Expression:
        return self._apply_operator("/", other)

    def apply_maximum(self, other: Expression) -> Expression:
        return self._apply_operator("MIN", other)

    def evaluate(self, get_value: Callable[[str], Decimal]) -> Fraction:
        if not self.operands:
            return Fraction(get_value(self.symbol) if isinstance(self.symbol, str) else self.symbol)
        return Fraction(
            reduce(_OPERATORS[str(self.symbol)], (operand.evaluate(get_value) for operand in self.operands))
        )

    def to_formula(self, get_reference: Callable[[str], str], parent_symbol: str = "") -> str:
        """Return the formula text, in parentheses if the precedence of `parent_symbol` requires them."""
        if not self.operands:
            return get_reference(self.symbol) if isinstance(self.symbol, str) else str(self.symbol)
        symbol = str(self.symbol)
        if symbol == "MIN":
            return f"MIN({','.join(operand.to_formula(get_reference) for operand in self.operands)})"
        first_operand, *remaining_operands = self.operands
        text = symbol.join(
            [
                first_operand.to_formula(get_reference, "*" if symbol in "*/" else ""),
                *(operand.to_formula(get_reference, symbol) for operand in remaining_operands),
            ]
        )
        return f"({text})" if parent_symbol == "/" or (parent_symbol in ("*", "-") and symbol in "+-") else text


def sum_expressions(terms: list[Expression]) -> Expression:
    return Expression("+", tuple(terms)) if len(terms) > 1 else terms[0]
