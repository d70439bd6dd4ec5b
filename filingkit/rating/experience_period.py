"""Selecting the policy years of the experience period, and computing the maturity of each."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from filingkit.core.formatting import format_count, spell_number
from filingkit.core.months import ONE_DAY, add_months, compute_year_end, count_complete_months
from filingkit.rating.context import RatingContext
from filingkit.rating.input_ranges import validate_date
from filingkit.rating.risk import Carrier, PolicyYear
from filingkit.rating.worksheet import Note, NotRatedError, RatingStatus, UnappliedFieldNote

_MAX_CACHED_PERIODS = 20_000
#: A term may be this much longer than a year.
_MAX_EXTRA_DAYS = 31


class PolicyTerm(NamedTuple):
    """The fields of a `PolicyYear` that determine the experience period."""

    start: date
    valued: date | None
    end: date | None
    carrier: Carrier
    signed_statement: bool | None
    reliable: bool

    @property
    def last_day(self) -> date:
        return self.end or compute_year_end(self.start)

    @property
    def expiry(self) -> date:
        """The day on which a renewal would begin. `end` may be either that day or the day before."""
        months = count_complete_months(self.start, self.last_day)
        return self.last_day if months and add_months(self.start, months) == self.last_day else self.last_day + ONE_DAY

    @property
    def is_full_year(self) -> bool:
        return self.last_day + ONE_DAY >= compute_year_end(self.start)


_get_term_fields = attrgetter(*PolicyTerm._fields)


class SelectedYear(NamedTuple):
    """A year of the experience period. `year_index` is its index in `Risk.years`, and `rank` 1 is the latest."""

    year_index: int
    rank: int
    end: date
    valued: date
    maturity: int


class ExperiencePeriod(NamedTuple):
    """The selected years, oldest first. `rejection` has the reason and the status if the risk cannot be rated."""

    years: Sequence[SelectedYear]
    notes: Sequence[Note]
    rejection: tuple[str, RatingStatus] | None = None


class _RankedTerm(NamedTuple):
    year_index: int
    rank: int
    term: PolicyTerm


class PeriodSelector:
    """Selects experience periods. The risks of a book share few sets of dates, so the results are cached."""

    def __init__(self, context: RatingContext) -> None:
        self._context = context
        self._cache: dict[object, ExperiencePeriod] = {}

    def select_period(self, effective: date, years: Sequence[PolicyYear]) -> ExperiencePeriod:
        term_fields = list(map(_get_term_fields, years))
        key = (effective, *term_fields)
        period = self._cache.get(key)
        if period is None:
            if len(self._cache) > _MAX_CACHED_PERIODS:
                self._cache.clear()
            notes: list[Note] = []
            try:
                selected = _select_years(
                    effective, [PolicyTerm(*fields) for fields in term_fields], self._context, notes
                )
                period = ExperiencePeriod(selected, list(dict.fromkeys(notes)))
            except NotRatedError as error:
                period = ExperiencePeriod((), notes, (str(error), error.status))
            self._cache[key] = period
        return period


def _select_years(
    effective: date, terms: list[PolicyTerm], context: RatingContext, notes: list[Note]
) -> list[SelectedYear]:
    """Return the years of the experience period, oldest first, and append the explanations to `notes`."""
    for term in terms:
        validate_date("A year's start", term.start)
        for field in ("valued", "end"):
            validate_date(f"In the year from {term.start}, {field}", getattr(term, field))
        notes += _find_unapplied_fields(term, context)
    descending_terms = sorted(enumerate(terms), key=lambda pair: pair[1].start, reverse=True)
    _validate_term_dates([term for _, term in descending_terms])
    ranked_terms = _rank_terms(descending_terms, effective, context, notes)
    _require_min_year_count([ranked_term.term for ranked_term in ranked_terms], context, notes)
    if ranked_terms:
        last_day = ranked_terms[0].term.last_day
        if count_complete_months(last_day + ONE_DAY, effective) >= context.parameters["gap_months"] + 12:
            text = f"The latest year used ends on {last_day}. A later year would qualify; add it if it is available."
            notes.append(Note("warning", context.rules.period, text))
    return [_build_selected_year(ranked_term, effective, context, notes) for ranked_term in reversed(ranked_terms)]


def _rank_terms(
    descending_terms: list[tuple[int, PolicyTerm]], effective: date, context: RatingContext, notes: list[Note]
) -> list[_RankedTerm]:
    """Return the usable terms that fit in the period, latest first. `descending_terms` has (index, term) pairs."""
    max_years = int(context.parameters["most_years"])
    ranked_terms: list[_RankedTerm] = []
    is_period_full = False
    for year_index, term in descending_terms:
        reason = _find_exclusion_reason(term, effective, context)
        if reason is None and not is_period_full:
            missing_years = (
                count_complete_months(term.last_day + ONE_DAY, ranked_terms[-1].term.start) // 12 if ranked_terms else 0
            )
            candidate = _RankedTerm(year_index, _compute_next_rank(ranked_terms, missing_years, context), term)
            is_period_full = not _fits_in_period(candidate, ranked_terms, context, notes)
            if not is_period_full:
                if missing_years:
                    notes.append(_build_gap_note(term, ranked_terms[-1].term, context))
                ranked_terms.append(candidate)
                continue
        reason = reason or f"only the latest {spell_number(max_years)} years are used"
        notes.append(Note("note", context.rules.period, f"The year from {term.start} is excluded: {reason}."))
    return ranked_terms


def _compute_next_rank(later_terms: list[_RankedTerm], missing_years: int, context: RatingContext) -> int:
    skipped_ranks = missing_years if context.choices.missing_year == "keep_place" else 0
    return (later_terms[-1].rank if later_terms else 0) + 1 + skipped_ranks


def _fits_in_period(
    candidate: _RankedTerm, later_terms: list[_RankedTerm], context: RatingContext, notes: list[Note]
) -> bool:
    """Return whether `candidate` fits. A plan that detrends counts ranks, and any other plan counts months."""
    max_years = int(context.parameters["most_years"])
    if context.is_detrended:
        return candidate.rank <= max_years
    skipped_ranks = candidate.rank - len(later_terms) - 1
    max_months = 12 * (max_years - skipped_ranks)
    terms = [ranked_term.term for ranked_term in later_terms]
    if sum(_count_continuous_months([*terms, candidate.term])) <= max_months:
        return True
    if (months := sum(_count_continuous_months(terms))) < max_months:
        text = (
            f"The terms used cover {months} months; the one from {candidate.term.start} would exceed {12 * max_years}."
        )
        notes.append(Note("choice", context.rules.period, text))
    return False


def _require_min_year_count(descending_terms: list[PolicyTerm], context: RatingContext, notes: list[Note]) -> None:
    min_years = int(context.parameters["fewest_years"])
    continuous_years = sum(months // 12 for months in _count_continuous_months(descending_terms))
    completed_years = len(descending_terms) if context.is_detrended else continuous_years
    if completed_years < min_years:
        reasons = " ".join(note.text for note in notes if note.kind == "note")
        raise NotRatedError(
            f"The risk has {format_count(completed_years, 'completed policy year')} of usable experience, and "
            f"{context.rules.period} needs at least {spell_number(min_years)}. {reasons}".strip(),
            "ineligible",
        )


def _count_continuous_months(descending_terms: list[PolicyTerm]) -> list[int]:
    """Return the complete months in each run of consecutive terms. A year that is one day short counts as full."""
    runs: list[tuple[date, date]] = []
    for term in descending_terms:
        run_end = max(term.expiry, add_months(term.start, 12)) if term.is_full_year else term.expiry
        if runs and run_end >= runs[-1][0]:
            run_end = runs.pop()[1]
        runs.append((term.start, run_end))
    return [count_complete_months(*run) for run in runs]


def _find_unapplied_fields(term: PolicyTerm, context: RatingContext) -> list[Note]:
    if context.plan.self_insured == "never" and (term.signed_statement or not term.reliable):
        text = "signed_statement or reliable is given, but is not used: this plan accepts no statements by the insured."
    elif not term.reliable and not term.signed_statement:
        text = (
            f"In the year from {term.start}, reliable is not used: it describes a signed statement, and there is none."
        )
    else:
        return []
    return [UnappliedFieldNote("warning", context.rules.period, text)]


def _validate_term_dates(descending_terms: list[PolicyTerm]) -> None:
    """Raise `NotRatedError` if a term has an impossible length, or if two terms overlap."""
    for term in descending_terms:
        if not term.start <= term.last_day <= compute_year_end(term.start) + _MAX_EXTRA_DAYS * ONE_DAY:
            raise NotRatedError(
                f"The year from {term.start} cannot end on {term.end}. Enter each policy year separately."
            )
    for later, earlier in pairwise(descending_terms):
        if later.start == earlier.start:
            raise NotRatedError(f"The year from {later.start} is given twice. Remove one of them.")
        # A policy may be stated to end on the day that its renewal begins.
        if later.start < earlier.last_day:
            raise NotRatedError(
                f"The years from {earlier.start} and {later.start} overlap. "
                "If the first was a short term, enter its end date."
            )


def _find_exclusion_reason(term: PolicyTerm, effective: date, context: RatingContext) -> str | None:
    gap_months = int(context.parameters["gap_months"])
    if add_months(term.expiry, gap_months) > effective:
        return f"it ends on {term.last_day}, not {spell_number(gap_months)} months before the rating date"
    if context.is_detrended and not term.is_full_year:
        return f"it ends on {term.last_day}, so it is not a completed policy year"
    if term.carrier == "self_insured" and context.plan.self_insured == "never":
        return "the plan never uses self-insured experience"
    return _find_statement_exclusion_reason(term) if context.plan.self_insured == "with_statement" else None


def _find_statement_exclusion_reason(term: PolicyTerm) -> str | None:
    if term.carrier == "self_insured" and not term.signed_statement:
        return "self-insured experience needs a statement signed by the insured"
    if term.carrier == "earlier_carrier" and term.signed_statement is False:
        return "experience that the earlier carrier did not supply needs a statement signed by the insured"
    if term.signed_statement and not term.reliable:
        return "the reliability of the insured's statement could not be established"
    return None


def _build_gap_note(earlier: PolicyTerm, later: PolicyTerm, context: RatingContext) -> Note:
    if context.choices.missing_year == "keep_place":
        effect = "keep their calendar positions"
    else:
        effect = "move up, and use the detrend factors of their new positions" if context.is_detrended else "move up"
    text = f"No experience is used between {earlier.last_day} and {later.start}; the older years {effect}."
    return Note("choice", context.rules.period, text)


def _build_selected_year(
    ranked_term: _RankedTerm, effective: date, context: RatingContext, notes: list[Note]
) -> SelectedYear:
    term, rule = ranked_term.term, context.rules.development
    if term.valued is None:
        raise NotRatedError(f"The year from {term.start} has no valuation date. Enter it as 'valued'.")
    if term.valued < term.start:
        raise NotRatedError(f"The year from {term.start} is valued on {term.valued}, before it began.")
    months_to_valuation = count_complete_months(term.start, term.valued)
    months_to_next_day = count_complete_months(term.start, term.valued + ONE_DAY)
    counts_next_day = context.choices.maturity_until == "day_after"
    maturity = months_to_next_day if counts_next_day else months_to_valuation
    if months_to_valuation != months_to_next_day:
        end = "the day after the valuation date" if counts_next_day else "the valuation date"
        notes.append(Note("choice", rule, f"Maturity is counted in whole months up to {end}."))
    if term.valued > effective:
        notes.append(Note("warning", rule, f"The year from {term.start} is valued after the rating date."))
    notes += _build_term_notes(term, maturity, context)
    return SelectedYear(ranked_term.year_index, ranked_term.rank, term.last_day, term.valued, maturity)


def _build_term_notes(term: PolicyTerm, maturity: int, context: RatingContext) -> Iterator[Note]:
    """Yield the notes about the carrier and the length of `term`."""
    if term.carrier != "own":
        owner = "an earlier carrier's" if term.carrier == "earlier_carrier" else "self-insured"
        text = f"The year from {term.start} is {owner} experience, and keeps the maturity of its last valuation."
        yield Note("note", context.rules.development, text)
    elif _has_immature_factor(maturity, context):
        text = (
            f"The year from {term.start} is the carrier's own, but is valued at only {maturity} months, so it gets a "
            "factor meant for an earlier carrier's immature losses. Enter a later valuation, or change its carrier."
        )
        yield Note("warning", context.rules.development, text)
    if not term.is_full_year:
        yield Note("choice", context.rules.period, f"The term from {term.start} is short, and counts by its months.")
    elif context.is_detrended and term.expiry > add_months(term.start, 12):
        text = f"The term from {term.start} is longer than a year, but its losses are compared with one year's premium."
        yield Note("warning", context.rules.period, text)


def _has_immature_factor(maturity: int, context: RatingContext) -> bool:
    plan = context.plan
    if maturity >= plan.immature_under:
        return False
    try:
        factors = [
            context.get_ldf(maturity, column.name) for column in plan.get_table_spec("development").value_columns
        ]
    except NotRatedError:
        # The development step raises this error again if the risk needs the factor.
        return False
    return any(ldf and row_maturity < plan.immature_under for row_maturity, ldf in factors)
