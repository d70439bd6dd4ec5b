"""Formatting of numbers, dates, counts and lists for messages and documents."""

import re
from collections.abc import Iterable
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from difflib import get_close_matches

NUMBER_WORDS = (
    *("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve"),
    *("thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen", "nineteen", "twenty"),
)


def format_number(value: Decimal | int) -> str:
    """Return `value` with thousands separators and all its decimal places. An infinite maximum is `none`."""
    number = Decimal(value)
    return "none" if number.is_infinite() else f"{number:,f}"


def format_amount(value: Decimal) -> str:
    """Return money with no currency sign: no decimals for whole dollars, and otherwise at least cents."""
    if value == value.to_integral_value():
        return f"{int(value):,}"
    return f"{value:,.2f}" if value == round(value, 2) else format_number(value.normalize())


def format_dollars(value: Decimal) -> str:
    return f"-${format_amount(-value)}" if value < 0 else f"${format_amount(value)}"


def compute_percent_change(old: Decimal, new: Decimal) -> Decimal:
    """Return the change in percent, rounded half away from zero to one decimal place."""
    return ((new - old) * 100 / old).quantize(Decimal("0.1"), ROUND_HALF_UP) + 0 if old else Decimal("0.0")


def format_long_date(day: date) -> str:
    return f"{day:%B} {day.day}, {day.year}"


def spell_number(count: Decimal | int) -> str:
    """Return a count up to twenty in words, as rule text does, and any other in digits."""
    return NUMBER_WORDS[int(count)] if count in range(len(NUMBER_WORDS)) else format_number(count)


def format_count(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def format_list(items: Iterable[object], conjunction: str = "and") -> str:
    *leading_items, last_item = map(str, items)
    return f"{', '.join(leading_items)} {conjunction} {last_item}" if leading_items else last_item


def format_sentence(text: str) -> str:
    """Return `text` with an initial capital and one trailing period."""
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."


def truncate_words(text: str, max_word_count: int) -> str:
    """Return the first and last words of `text`, if it has more than `max_word_count`."""
    words = text.split()
    return " ".join(
        [*words[: max_word_count - max_word_count // 3], "…", *words[-(max_word_count // 3) :]]
        if len(words) > max_word_count
        else words
    )


def format_command_line(*arguments: object) -> str:
    """Return a filingkit command that can be pasted into a Windows or Unix terminal."""
    words = (word if re.fullmatch(r"[\w./\\:=+-]+", word) else f'"{word}"' for word in map(str, arguments))
    return " ".join(["filingkit", *words])


def format_year_name(rank: int) -> str:
    """Return the plans' name for a year of the experience period. Rank 1 is the latest."""
    return {1: "Latest Year", 2: "2nd Latest Year", 3: "3rd Latest Year"}.get(rank, f"{rank}th Latest Year")


def suggest_name(name: str, known_names: Iterable[str]) -> str:
    """Return a sentence that suggests the closest of `known_names`, or lists them all."""
    names = sorted(known_names)
    close_matches = get_close_matches(name.lower(), names, n=1, cutoff=0.7)
    return f"Did you mean '{close_matches[0]}'?" if close_matches else f"Use {format_list(names, 'or')}."
