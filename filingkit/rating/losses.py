"""Applying deductibles, basic limits, ALAE and the maximum single loss (MSL) to a year's claims."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import lru_cache

from filingkit.core.formatting import format_dollars
from filingkit.rating.context import BasicLimits, RatingContext
from filingkit.rating.input_ranges import DEDUCTIBLE, LOSS, MAX_DOLLARS
from filingkit.rating.input_validation import add_unapplied_field_warning
from filingkit.rating.risk import ZERO, Claim, PolicyYear, get_coverage_value
from filingkit.rating.worksheet import NotRatedError, Occurrence, Worksheet, YearLine


def compute_occurrences(
    worksheet: Worksheet, line: YearLine, year: PolicyYear, msl: Decimal, context: RatingContext
) -> list[Occurrence]:
    """Return the occurrences of `year`. `msl` caps each one's sum over claimants and coverages, including ALAE.

    This is the innermost loop of a book, so a single claim that no limit affects is handled with no function call.
    """
    limits = (
        _get_policy_limits(year, context) if year.limits and context.plan.lower_policy_limits else context.basic_limits
    )
    rules = context.coverage_rules
    has_deductible = worksheet.risk.deductible is not None or year.deductible is not None
    claims_by_occurrence: dict[object, list[Claim]] = {}
    for claim in year.claims:
        rule = rules.get(claim.coverage)
        if rule is None or (rule.garages_only and not _is_garage(worksheet, context)):
            _add_exclusion_note(worksheet, year, claim.coverage, context)
            line.left_out = (*line.left_out, claim)
        else:
            claims_by_occurrence.setdefault(claim.occurrence or len(claims_by_occurrence), []).append(claim)
        if claim.deductible is not None:
            has_deductible = True
    occurrences = []
    for claims in claims_by_occurrence.values():
        name, coverage, indemnity, alae, _, _ = claims[0]
        applied_caps: list[str] = []
        if len(claims) == 1 and not has_deductible and indemnity <= limits[rules[coverage].limit_group].lowest_limit:
            reported = limited = ZERO + indemnity
        else:
            restated_year = year if has_deductible else None
            reported, limited, alae = _limit_occurrence(worksheet, restated_year, claims, limits, context, applied_caps)
        if alae and not context.includes_alae:
            alae = ZERO
            worksheet.add_note("note", context.rules.losses, "This plan excludes ALAE.")
        occurrence = Occurrence(name, reported, limited, alae, capped := limited + alae, applied_caps)
        if applied_caps or not ZERO <= capped <= msl:
            _apply_msl(worksheet, year, occurrence, msl, context)
        occurrences.append(occurrence)
    return occurrences + _build_limited_occurrences(worksheet, year, context) if year.limited_losses else occurrences


def _apply_msl(
    worksheet: Worksheet, year: PolicyYear, occurrence: Occurrence, msl: Decimal, context: RatingContext
) -> None:
    """Validate the amounts of `occurrence`, and cap it at `msl` in place."""
    if max(abs(occurrence.indemnity), abs(occurrence.alae)) > MAX_DOLLARS:
        LOSS.validate_value(f"In the year from {year.start}, an occurrence's indemnity", occurrence.indemnity)
        LOSS.validate_value(f"In the year from {year.start}, an occurrence's alae", occurrence.alae)
    if occurrence.capped > msl:
        occurrence.capped, occurrence.caps = msl, [*occurrence.caps, _describe_cap("MSL", msl)]
    elif occurrence.capped < ZERO:
        net_amount = format_dollars(occurrence.capped)
        text = f"An occurrence in the year from {year.start} nets to {net_amount}, which lowers the losses."
        worksheet.add_note("warning", context.rules.losses, text)


def _limit_occurrence(
    worksheet: Worksheet,
    restated_year: PolicyYear | None,
    claims: list[Claim],
    limits: Mapping[str, BasicLimits],
    context: RatingContext,
    applied_caps: list[str],
) -> tuple[Decimal, Decimal, Decimal]:
    """Return the reported indemnity, the limited indemnity and the ALAE. `restated_year` is None with no deductible."""
    reported = limited = alae = ZERO
    claims_by_group: dict[str, list[Claim]] = {}
    for claim in claims:
        reported += claim.indemnity
        claims_by_group.setdefault(context.coverage_rules[claim.coverage].limit_group, []).append(claim)
    for group, group_claims in claims_by_group.items():
        if restated_year:
            group_claims = _restate_claims(worksheet, restated_year, group_claims, context, applied_caps)
        if len(group_claims) == 1 and group_claims[0].indemnity <= limits[group].lowest_limit:
            limited += group_claims[0].indemnity
        else:
            limited += _apply_basic_limits(worksheet, group, group_claims, limits[group], context, applied_caps)
        for claim in group_claims:
            alae += claim.alae
    return reported, limited, alae


def _build_limited_occurrences(worksheet: Worksheet, year: PolicyYear, context: RatingContext) -> list[Occurrence]:
    """Return one occurrence for each coverage of `year.limited_losses`, to which no limit is applied."""
    occurrences = []
    for coverage, amount in (year.limited_losses or {}).items():
        if coverage in context.coverage_rules:
            occurrences.append(Occurrence(coverage, amount, amount, ZERO, amount, ("given as already limited",)))
        else:
            _add_exclusion_note(worksheet, year, coverage, context)
    return occurrences


@lru_cache(maxsize=1024)
def _describe_cap(name: str, amount: Decimal, basis: str = "") -> str:
    return f"{name.upper()} {format_dollars(amount)} {basis}".rstrip()


def _apply_basic_limits(
    worksheet: Worksheet,
    limit_group: str,
    claims: Sequence[Claim],
    limits: BasicLimits,
    context: RatingContext,
    applied_caps: list[str],
) -> Decimal:
    """Return the indemnity of `claims` within `limits`, and append each limit that reduced it to `applied_caps`."""
    per_person, per_accident = limits.per_person, limits.per_accident
    amounts = (claims[0].indemnity,) if len(claims) == 1 else _sum_by_claimant(worksheet, claims, per_person, context)
    total = ZERO
    for amount in amounts:
        if per_person is not None and amount > per_person:
            amount = per_person
            applied_caps.append(_describe_cap(limit_group, per_person, "a person"))
        total += amount
    if per_accident is None:
        if per_person is not None and total > per_person:
            worksheet.add_note(
                "choice", context.rules.losses, f"The {limit_group.upper()} limit applies to each person."
            )
    elif total > per_accident:
        total = per_accident
        applied_caps.append(_describe_cap(limit_group, per_accident, "an accident"))
    return total


def _sum_by_claimant(
    worksheet: Worksheet, claims: Sequence[Claim], per_person_limit: Decimal | None, context: RatingContext
) -> list[Decimal]:
    """Return each claimant's indemnity. A recovery with no claimant is subtracted from the largest."""
    totals: dict[object, Decimal] = {}
    recoveries = ZERO
    for index, claim in enumerate(claims):
        if claim.claimant:
            totals[claim.claimant] = totals.get(claim.claimant, ZERO) + claim.indemnity
        elif claim.indemnity < 0:
            recoveries += claim.indemnity
        else:
            totals[index] = claim.indemnity
    if not recoveries:
        return list(totals.values())
    *other_totals, max_total = sorted(totals.values()) or [ZERO]
    if per_person_limit is not None and max_total > per_person_limit:
        text = "A recovery that names no claimant is subtracted from the occurrence's largest claim, before the limits."
        worksheet.add_note("choice", context.rules.losses, text)
    return [*other_totals, max_total + recoveries]


def _restate_claims(
    worksheet: Worksheet, year: PolicyYear, claims: list[Claim], context: RatingContext, applied_caps: list[str]
) -> list[Claim]:
    """Return one occurrence's `claims` at the rated policy's deductible, which applies once to each coverage."""
    restated_claims = []
    for coverage in sorted({claim.coverage for claim in claims}):
        coverage_claims = [claim for claim in claims if claim.coverage == coverage]
        increase = ZERO
        if context.coverage_rules[coverage].has_deductible:
            increase = _compute_deductible_increase(worksheet, year, coverage_claims, context)
        elif any(claim.deductible for claim in coverage_claims):
            reason = "this plan does not restate that coverage's losses"
            add_unapplied_field_warning(worksheet, f"A {coverage} claim's deductible", reason)
        if increase:
            coverage_claims = _apply_deductible_increase(worksheet, coverage_claims, increase, context, applied_caps)
        restated_claims += coverage_claims
    return restated_claims


def _apply_deductible_increase(
    worksheet: Worksheet, claims: list[Claim], increase: Decimal, context: RatingContext, applied_caps: list[str]
) -> list[Claim]:
    """Return `claims`, which share an occurrence and a coverage, as one claim. `increase` may be negative."""
    indemnity = sum((claim.indemnity for claim in claims), ZERO)
    if indemnity < 0 or (increase < 0 and not indemnity):
        return claims
    net_indemnity, alae = indemnity - increase, sum((claim.alae for claim in claims), ZERO)
    if net_indemnity < 0 < alae and context.includes_alae and context.choices.deductible_on_alae:
        alae = max(alae + net_indemnity, ZERO)
        text = "The part of a deductible that exceeds the indemnity is subtracted from the ALAE."
        worksheet.add_note("choice", context.rules.losses, text)
    applied_caps.append(f"deductible {format_dollars(abs(increase))} {'higher' if increase > 0 else 'lower'}")
    return [Claim(claims[0].occurrence, claims[0].coverage, max(net_indemnity, ZERO), alae)]


def _compute_deductible_increase(
    worksheet: Worksheet, year: PolicyYear, claims: list[Claim], context: RatingContext
) -> Decimal:
    """Return the rated policy's deductible minus the one that `claims` were paid under, or 0 if either is unknown."""
    occurrence, coverage = claims[0].occurrence, claims[0].coverage
    claim_deductibles = {claim.deductible for claim in claims if claim.deductible is not None}
    if len(claim_deductibles) > 1:
        raise NotRatedError(f"Occurrence {occurrence} has more than one {coverage} deductible. Enter only one.")
    old_deductible = claim_deductibles.pop() if claim_deductibles else get_coverage_value(year.deductible, coverage)
    DEDUCTIBLE.validate_value(f"In the year from {year.start}, a {coverage} claim's deductible", old_deductible)
    new_deductible = get_coverage_value(worksheet.risk.deductible, coverage)
    if old_deductible is None or new_deductible is None:
        if problem := _describe_missing_deductible(worksheet, year, coverage, old_deductible, new_deductible):
            worksheet.add_note(
                "warning", context.rules.losses, f"The {coverage} losses of the year from {year.start} {problem}"
            )
        return ZERO
    if new_deductible < old_deductible:
        add_lower_deductible_warning(worksheet, year, old_deductible, new_deductible, context)
    return new_deductible - old_deductible


def _describe_missing_deductible(
    worksheet: Worksheet,
    year: PolicyYear,
    coverage: str,
    old_deductible: Decimal | None,
    new_deductible: Decimal | None,
) -> str | None:
    if old_deductible is not None:
        return "cannot be restated: the rated policy's deductible is not provided."
    if new_deductible is not None:
        return "cannot be restated: the deductible that they were paid under is not provided."
    if year.deductible or worksheet.risk.deductible:
        return (
            f"are not restated: there are deductibles for other coverages, but none for {coverage}. "
            f"Enter one for {coverage}, even if it is the same as another coverage's."
        )
    return None


def add_lower_deductible_warning(
    worksheet: Worksheet, year: PolicyYear, old_deductible: Decimal, new_deductible: Decimal, context: RatingContext
) -> None:
    old_amount, new_amount = format_dollars(old_deductible), format_dollars(new_deductible)
    worksheet.add_note(
        "warning",
        context.rules.losses,
        f"The year from {year.start} had a {old_amount} deductible, and the rated policy has {new_amount}. Losses "
        f"under {old_amount} were never reported, so the data cannot support a full restatement.",
    )


def _get_policy_limits(year: PolicyYear, context: RatingContext) -> dict[str, BasicLimits]:
    """Return the basic limits, each reduced to the policy's limit in `year` if that is lower."""
    policy_limits = year.limits or {}

    def get_lower_limit(basic_limit: Decimal | None, name: str | None) -> Decimal | None:
        if basic_limit is None or name not in policy_limits:
            return basic_limit
        return min(basic_limit, policy_limits[str(name)])

    return {
        group: BasicLimits(
            get_lower_limit(limits.per_person, limits.parameter_names[0]),
            get_lower_limit(limits.per_accident, limits.parameter_names[1]),
        )
        for group, limits in context.basic_limits.items()
    }


def _is_garage(worksheet: Worksheet, context: RatingContext) -> bool:
    """Return whether the risk is a garage, and add a note if so. A risk with no `exposure` is assumed to be one."""
    exposure = worksheet.risk.exposure
    if exposure and not exposure.garage and (exposure.garage is False or exposure.has_counts):
        return False
    limits = "the BI or PD limits, by their kind" if context.choices.premises_limits == "by_kind" else "no basic limit"
    text = f"Premises and operations claims count as a garage's, and are subject to {limits}."
    worksheet.add_note("choice", context.rules.losses, text)
    return True


def _add_exclusion_note(worksheet: Worksheet, year: PolicyYear, coverage: str, context: RatingContext) -> None:
    reason = (
        "the risk is not a garage" if coverage in context.coverage_rules else "the plan does not rate that coverage"
    )
    text = f"The {coverage} losses of the year from {year.start} are excluded: {reason}."
    worksheet.add_note("note", context.rules.losses, text)
