"""Rating options that the plans leave unspecified. Each is an edition setting, documented in docs/rating.md."""

from typing import Literal

from pydantic import Field, field_validator

from filingkit.documents.records.settings import SettingsModel, normalize_field_name


class Choices(SettingsModel):
    @field_validator("*", mode="before")
    @classmethod
    def _normalize_case(cls, value: object) -> object:
        return normalize_field_name(value) if isinstance(value, str) and not value.startswith("-") else value

    halves: Literal["away_from_zero", "to_even"] = Field(
        default="away_from_zero", description="Which way an exact half rounds"
    )
    money_places: int = Field(
        default=0, ge=0, le=2, description="Decimals of each year's premium and development adjustment"
    )
    round_alr: bool = Field(default=True, description="Whether the actual loss ratio is rounded before it is used")
    final_rounding: Literal["factor", "modification"] = Field(
        default="factor", description="What is rounded, where the factor has fewer decimals than the modification"
    )
    maturity_until: Literal["day_after", "valuation_date"] = Field(
        default="day_after", description="The day up to which whole months of maturity are counted"
    )
    between_maturities: Literal["row_below", "row_above"] = Field(
        default="row_below", description="The development row for a maturity between two rows"
    )
    outside_bands: Literal["not_rated", "nearest_band"] = Field(
        default="not_rated", description="What happens to a premium that no band covers"
    )
    borrowed_factors: str = Field(
        default="",
        description="The detrend and development column for a class with none of its own; empty for the plan's",
    )
    mixed_fleet: Literal["predominant", "not_rated"] = Field(
        default="predominant", description="The class of a fleet with vehicles of several classes"
    )
    single_limit: Literal["per_person", "per_accident"] = Field(
        default="per_person", description="How a limit applies that the plan gives only per person, such as PIP's"
    )
    premises_limits: Literal["by_kind", "none"] = Field(
        default="by_kind", description="The basic limits of premises and operations claims"
    )
    unmodified_losses: Literal["counted", "left_out"] = Field(
        default="counted", description="Losses of coverages whose premium is not modified, such as garagekeepers"
    )
    deductible_on_alae: bool = Field(
        default=True, description="Whether a deductible that exceeds the indemnity reduces ALAE"
    )
    missing_year: Literal["close_up", "keep_place"] = Field(
        default="close_up", description="Whether older years move up when a year between is missing"
    )
    exposure_change: int = Field(
        default=25, ge=0, description="The change in vehicles, in percent, that draws a warning"
    )
