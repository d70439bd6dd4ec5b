"""The rating procedure."""

from decimal import Context, Decimal, localcontext

from filingkit.core.formatting import format_dollars, spell_number
from filingkit.core.months import add_months
from filingkit.editions.model import Edition
from filingkit.editions.plans.schema import MAXIMUM_CREDIT, MAXIMUM_DEBIT
from filingkit.rating.advisory_notes import add_advisory_notes
from filingkit.rating.context import RatingContext
from filingkit.rating.eligibility import determine_eligibility, determine_risk_class
from filingkit.rating.experience_period import PeriodSelector
from filingkit.rating.field_labels import format_field_name
from filingkit.rating.input_ranges import MAX_DATE
from filingkit.rating.input_validation import validate_inputs
from filingkit.rating.loss_development import compute_developments
from filingkit.rating.losses import compute_occurrences
from filingkit.rating.maximums import AppliedMaximum
from filingkit.rating.premium import apply_factor, build_year_lines
from filingkit.rating.risk import ZERO, Risk
from filingkit.rating.worksheet import Band, Note, NotRatedError, Worksheet

#: The precision is high enough that only a division is inexact, whatever context the caller has set.
_DECIMAL_CONTEXT = Context(prec=50)
#: Plans are revised every few years, so an edition of this age has probably been replaced.
_STALE_EDITION_YEARS = 5


class RatingEngine:
    """Rates any number of risks on one edition. A risk that cannot be rated gets a status and a reason."""

    def __init__(self, edition: Edition) -> None:
        self.edition = edition
        self._context = RatingContext(edition)
        self._period_selector = PeriodSelector(self._context)
        self._stale_date = add_months(min(edition.effective, MAX_DATE), 12 * _STALE_EDITION_YEARS)
        age = f"{spell_number(_STALE_EDITION_YEARS)} years or more before the policy starts"
        text = f"This edition took effect on {edition.effective}, {age}. Check that no later one replaces it."
        self._stale_warning = Note("warning", "", text)

    def rate_risk(self, risk: Risk) -> Worksheet:
        worksheet = Worksheet(risk, self.edition)
        try:
            with localcontext(_DECIMAL_CONTEXT):
                validate_inputs(worksheet, self._context)
                determine_eligibility(worksheet, self._context)
                if risk.data_complete and risk.years:
                    factor = self._compute_experience_factor(worksheet)
                else:
                    factor = self._compute_tentative_factor(worksheet)
                if risk.manual_premium is not None:
                    worksheet.premium_lines = apply_factor(worksheet, factor, self._context)
        except NotRatedError as error:
            worksheet = Worksheet(
                risk, self.edition, error.status, str(error), worksheet.eligibility, notes=worksheet.notes
            )
        except ArithmeticError, ValueError:
            worksheet = Worksheet(risk, self.edition, "error", "A date, an amount or a parameter is far out of range.")
        if risk.effective < self.edition.effective:
            text = f"The policy starts before this edition takes effect, on {self.edition.effective}."
            worksheet.add_note("warning", "", text)
        elif risk.effective >= self._stale_date:
            worksheet.notes.append(self._stale_warning)
        return worksheet

    def _compute_experience_factor(self, worksheet: Worksheet) -> Decimal:
        context, risk = self._context, worksheet.risk
        risk_class = worksheet.risk_class = determine_risk_class(worksheet, context)
        period = self._period_selector.select_period(risk.effective, risk.years)
        worksheet.notes += period.notes
        if period.rejection:
            raise NotRatedError(*period.rejection)
        worksheet.years = build_year_lines(worksheet, period.years, risk_class, context)
        premium = worksheet.subject_premium = sum([line.premium for line in worksheet.years], ZERO)
        band = worksheet.band = context.find_band(premium, risk_class, worksheet)
        ldf_column = context.ldf_columns[risk_class]
        years = [risk.years[selected.year_index] for selected in period.years]
        capped_losses = total_development = ZERO
        for line, year in zip(worksheet.years, years, strict=True):
            if year.claims or year.limited_losses:
                line.occurrences = compute_occurrences(worksheet, line, year, band.msl, context)
            line.developments = compute_developments(worksheet, line, band.aelr, ldf_column, context)
            for occurrence in line.occurrences:
                capped_losses += occurrence.capped
            for development in line.developments:
                total_development += development.adjustment
        worksheet.capped_losses, worksheet.development = capped_losses, total_development
        losses = worksheet.subject_losses = capped_losses + total_development
        if capped_losses < 0:
            net_losses = format_dollars(capped_losses)
            raise NotRatedError(f"Recoveries exceed the losses, which net to {net_losses}. Check the claims.")
        add_advisory_notes(worksheet, years, risk_class, context)
        return self._compute_modification_and_factor(worksheet, premium, losses, band)

    def _compute_modification_and_factor(
        self, worksheet: Worksheet, premium: Decimal, losses: Decimal, band: Band
    ) -> Decimal:
        """Return 1 + (ALR − AELR) ÷ AELR × credibility. The division is last, so that an exact half stays exact."""
        context, choices = self._context, self._context.choices
        if premium <= 0 or band.aelr <= 0:
            raise NotRatedError(
                f"A subject premium of {format_dollars(premium)} and an AELR of {band.aelr} cannot be rated."
            )
        alr = worksheet.alr = (losses / premium).quantize(context.ratio_unit, context.rounding)
        actual, expected = (alr, band.aelr) if choices.round_alr else (losses, band.aelr * premium)
        unrounded = (actual - expected) * band.credibility * context.eraf / expected
        # Adding zero turns -0.000 into 0.000.
        modification = unrounded.quantize(context.ratio_unit, context.rounding) + 0
        if context.maximum_error:
            raise NotRatedError(context.maximum_error)
        if not -context.maximum_credit <= modification <= context.maximum_debit:
            unrounded = modification = self._apply_maximum(worksheet, modification)
        worksheet.modification = modification
        if choices.final_rounding == "factor":
            factor = worksheet.factor = (1 + modification).quantize(context.factor_unit, context.rounding)
        else:
            factor = worksheet.factor = 1 + modification.quantize(context.factor_unit, context.rounding)
        is_modification_half = abs(unrounded - modification) * 2 == context.ratio_unit
        if is_modification_half or abs(1 + modification - factor) * 2 == context.factor_unit:
            direction = choices.halves.replace("_", " ")
            text = f"An exact half is rounded {direction}; the last rounding is of the {choices.final_rounding}."
            worksheet.add_note("choice", context.rules.modification, text)
        return factor

    def _apply_maximum(self, worksheet: Worksheet, modification: Decimal) -> Decimal:
        """Return the maximum that `modification` exceeds, with its sign, and record it on `worksheet`."""
        context = self._context
        parameter_name, maximum = (
            (MAXIMUM_DEBIT, context.maximum_debit) if modification > 0 else (MAXIMUM_CREDIT, context.maximum_credit)
        )
        worksheet.applied_maximum = AppliedMaximum(parameter_name, maximum, modification)
        return maximum.copy_sign(modification).quantize(context.ratio_unit) + 0

    def _compute_tentative_factor(self, worksheet: Worksheet) -> Decimal:
        """Return the plan's tentative factor, or the preceding term's factor if that is higher."""
        context, risk, rule = self._context, worksheet.risk, self._context.rules.tentative
        cause = "No experience is provided" if risk.data_complete else "The experience data are not complete"
        plan_factor = context.parameters.get("tentative_factor")
        if plan_factor is None:
            reason = f"{cause}, and this plan has no tentative factor."
            raise NotRatedError(reason, "ineligible" if risk.data_complete else "error")
        factor = max(plan_factor, risk.prior_factor or plan_factor)
        if factor == round(factor, -context.factor_unit.adjusted()):
            factor = factor.quantize(context.factor_unit)
        description = (
            f"the preceding term's higher factor, {factor}," if factor > plan_factor else f"the factor {factor}"
        )
        worksheet.status, worksheet.factor = "tentative", factor
        worksheet.modification = (factor - 1).quantize(context.ratio_unit)
        worksheet.reason = f"{cause}, so under Rule {rule} {description} applies for now."
        if factor - 1 > context.maximum_debit:
            worksheet.add_note("note", rule, "The maximum debit does not limit a tentative factor.")
        if risk.prior_factor is None:
            text = f"No {format_field_name('prior_factor')} is provided. If it is higher, it applies instead."
            worksheet.add_note("warning", rule, text)
        text = "Endorse the policy to show that the factor is tentative, and that the final one will replace it."
        worksheet.add_note("note", rule, text)
        return factor
