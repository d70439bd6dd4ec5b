"""The columns of a book's tables, and the headers that carriers use for them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from filingkit.documents.records.schema import RecordSchema, normalize_header
from filingkit.editions.plans.schema import EXPOSURE_COUNTS, Plan
from filingkit.rating.books.vocabulary import LIMIT_COLUMNS
from filingkit.rating.field_labels import format_field_name, get_field_label

#: In a mapping, the meaning of a column, a sheet or a class that is excluded.
IGNORE = "ignore"
RECOVERY_COLUMNS = ("recovery", "salvage", "subrogation")
#: `total`, `total_paid` and `total_outstanding` include both indemnity and ALAE.
AMOUNT_COLUMNS = (
    *("indemnity", "paid", "outstanding", "alae", "alae_paid", "alae_outstanding"),
    *("total", "total_paid", "total_outstanding", *RECOVERY_COLUMNS),
)
_RISK_ID_ALIASES = ("risk", "risk_no", "risk_number")
#: These identify the risk only in a table that has none of `_RISK_ID_ALIASES`.
_POLICY_ID_ALIASES = (
    "policy_no",
    "policy_number",
    "policy",
    "policy_id",
    "policy_num",
    "policy_nbr",
    "pol_no",
    "account_no",
)
_YEAR_START_ALIASES = (
    "policy_year_start",
    "policy_start",
    "start",
    "year_start_date",
    "policy_start_date",
    "term_start",
)
_POLICY_DATE_ALIASES = (
    "policy_effective_date",
    "policy_effective",
    "policy_eff_date",
    "policy_inception",
    "inception_date",
)
_TERM_DATE_ALIASES = ("term_beg", "term_begin", "term_from", "term_eff", "term_effective")
#: An amount's header has words for its type, words for its measure, words for a total, and stop words.
_AMOUNT_TYPES = {
    **dict.fromkeys(("alae", "expense", "expenses", "exp", "lae", "dcc", "allocated"), "alae"),
    **dict.fromkeys(("recovery", "recoveries", "recovered"), "recovery"),
    **dict.fromkeys(("subrogation", "subro"), "subrogation"),
    **dict.fromkeys(("indemnity", "ind", "loss", "losses"), "indemnity"),
    "salvage": "salvage",
}
_AMOUNT_MEASURES = {
    **dict.fromkeys(("paid", "payments", "payment"), "paid"),
    **dict.fromkeys(("outstanding", "reserve", "reserves", "reserved", "os", "res", "rsv"), "outstanding"),
    **dict.fromkeys(("incurred", "inc", "incd"), "incurred"),
}
_TOTAL_WORDS = {"total", "net", "tot"}
_STOP_WORDS = {
    *("amount", "amounts", "amt", "to", "date", "itd"),
    *("case", "claim", "adjustment", "gross", "financials", "usd"),
}


@dataclass(frozen=True)
class BookSchema(RecordSchema):
    #: "risks" or "claims".
    table_name: str = ""
    #: The column name, or `IGNORE`, for each normalized header in the user's mapping.
    mapped_headers: Mapping[str, str] = field(default_factory=dict)
    #: The column name for each header that applies only if no other header matches that column.
    fallback_headers: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def _columns_by_label(self) -> dict[str, str]:
        """The column name for each normalized display label. These labels are also accepted as headers."""
        return {normalize_header(get_field_label(name)): name for name in self.columns}

    def match_header(self, header: str) -> str | None:
        key = normalize_header(header)
        if key in self.mapped_headers:
            return None if self.mapped_headers[key] == IGNORE else self.mapped_headers[key]
        name = super().match_header(header) or self._columns_by_label.get(key) or self.fallback_headers.get(key)
        return name or (_match_amount_header(key) if "indemnity" in self.columns else None)

    def format_column_name(self, name: str) -> str:
        return format_field_name(name)

    def merge_headers(self, upper: str, lower: str) -> str:
        """Return the header for `upper` above `lower`. A spanner is dropped unless it identifies an amount column."""
        merged_header = super().merge_headers(upper, lower)
        if self.match_header(merged_header) or normalize_header(merged_header) in self.mapped_headers:
            return merged_header
        if not re.search(r"\w", normalize_header(lower)):
            return upper
        return lower if self.match_header(lower) not in (None, *AMOUNT_COLUMNS) else merged_header

    def is_fallback_header(self, header: str) -> bool:
        key = normalize_header(header)
        is_net_amount = key.startswith("net_") and self.match_header(header) in AMOUNT_COLUMNS
        return (is_net_amount or key in self.fallback_headers) and key not in self.mapped_headers

    def is_ignored_header(self, header: str) -> bool:
        return self.mapped_headers.get(normalize_header(header)) == IGNORE


def _match_amount_header(header: str) -> str | None:
    """Return the amount column for a normalized `header` by its words, so that their order does not matter."""
    words = set(header.replace("o_s", "os").split("_")) - _STOP_WORDS
    if words <= _TOTAL_WORDS:
        return "total" if words else None
    amount_types = {_AMOUNT_TYPES[word] for word in words & _AMOUNT_TYPES.keys()}
    measures = {_AMOUNT_MEASURES[word] for word in words & _AMOUNT_MEASURES.keys()}
    unknown_words = words - _TOTAL_WORDS - _AMOUNT_TYPES.keys() - _AMOUNT_MEASURES.keys()
    is_date = "date" in header.split("_") and "to_date" not in header
    if unknown_words or len(measures) > 1 or is_date:
        return None
    measure = next(iter(measures), "incurred")
    if amount_types.intersection(RECOVERY_COLUMNS):
        return _select_recovery_column(amount_types, measure)
    return _select_loss_column(header, amount_types, measure, has_total_word=bool(words & _TOTAL_WORDS))


def _select_recovery_column(amount_types: set[str], measure: str) -> str | None:
    """Return the recovery column for `amount_types`, or None for an outstanding recovery or a recovery expense."""
    if measure == "outstanding" or "alae" in amount_types:
        return None
    specific_types = amount_types & {"salvage", "subrogation"}
    return specific_types.pop() if len(specific_types) == 1 else "recovery"


def _select_loss_column(header: str, amount_types: set[str], measure: str, *, has_total_word: bool) -> str:
    # "Loss Adjustment Expense" has words of both types, but is ALAE only.
    is_loss_and_alae = amount_types == {"indemnity", "alae"} and not {"adjustment", "allocated"} & set(
        header.split("_")
    )
    if is_loss_and_alae or (has_total_word and not amount_types):
        amount_type = "total"
    else:
        amount_type = "alae" if "alae" in amount_types else "indemnity"
    if measure == "incurred":
        return amount_type
    return measure if amount_type == "indemnity" else f"{amount_type}_{measure}"


def _build_header_index(**headers_by_column: Iterable[str]) -> dict[str, str]:
    return {header: name for name, headers in headers_by_column.items() for header in headers}


def build_claims_schema(mapped_headers: Mapping[str, str] | None = None) -> BookSchema:
    columns: dict[str, tuple[str, ...]] = {
        "risk_id": _RISK_ID_ALIASES,
        "year_start": _YEAR_START_ALIASES,
        "loss_date": ("date_of_loss", "accident_date", "occurrence_date", "dol", "date_of_accident", "loss_dt"),
        "occurrence": ("occurrence_id", "occurrence_no", "occurrence_number", "accident", "accident_id", "accident_no"),
        "claim_number": ("claim", "claim_no", "claim_id", "claim_num", "claim_nbr"),
        "claimant": ("claimant_id", "claimant_no"),
        "coverage": ("cov", "coverage_code"),
        "deductible": ("ded",),
    }
    return BookSchema(
        columns=columns | dict.fromkeys(AMOUNT_COLUMNS, ()),
        required_columns=[
            ["risk_id"],
            ["year_start", "loss_date"],
            ["coverage"],
            ["indemnity", "paid", "total", "total_paid"],
            ["indemnity", "outstanding", "total", "total_outstanding"],
        ],
        merge_fill_columns=[name for name in columns if name != "deductible"],
        table_name="claims",
        mapped_headers=mapped_headers or {},
        fallback_headers=_build_header_index(
            risk_id=_POLICY_ID_ALIASES,
            year_start=_POLICY_DATE_ALIASES,
            occurrence=("occ_no", "occ", "accident_number", "event", "event_no", "event_id", "incident_no"),
            claimant=("claimant_name", "claimant_number"),
            coverage=("coverage_type", "cov_code", "cvg", "coverage_description", "cov_type", "line_of_coverage"),
        ),
    )


def build_risks_schema(plan: Plan, mapped_headers: Mapping[str, str] | None = None) -> BookSchema:
    coverages = ["bi", "pd"]
    if not plan.is_detrended:
        coverages += [column.name for column in plan.get_table_spec("development").value_columns]
    columns: dict[str, tuple[str, ...]] = dict.fromkeys(_list_optional_risk_columns(plan, coverages), ())
    columns |= {f"premium_{coverage}": (f"{coverage}_premium",) for coverage in coverages}
    columns |= {
        "risk_id": _RISK_ID_ALIASES,
        "effective": ("effective_date", "rating_date"),
        "risk_class": ("class",),
        "annual_premium": (),
        "year_start": _YEAR_START_ALIASES,
        "valued": ("valuation_date", "valued_on", "valued_as_of", "evaluation_date"),
    }
    return BookSchema(
        columns=columns,
        required_columns=[["risk_id"], ["effective"], ["year_start"], ["valued"]],
        merge_fill_columns=[name for name in columns if not name.startswith("premium")],
        table_name="risks",
        mapped_headers=mapped_headers or {},
        fallback_headers=_build_header_index(
            risk_id=_POLICY_ID_ALIASES,
            year_start=(*_POLICY_DATE_ALIASES, *_TERM_DATE_ALIASES),
            year_end=("policy_expiration_date", "expiration_date", "policy_end", "term_end", "expiration"),
            valued=("as_of", "as_of_date", "valuation"),
            premium=("total_premium",),
            prior_factor=("prior_mod", "prior_modification"),
            applied_factor=("applied_mod", "applied_modification"),
        ),
    )


def _list_optional_risk_columns(plan: Plan, coverages: Iterable[str]) -> list[str]:
    return [
        *("year_end", "carrier", "signed_statement", "reliable", "year_deductible", "applied_factor", "vehicles"),
        *("deductible", "data_complete", "prior_factor", "manual_premium", "premium"),
        *("garage", "compulsory", "eligibility_premium", "non_ownership_premium", "headquarters"),
        *EXPOSURE_COUNTS,
        *LIMIT_COLUMNS,
        *(f"{prefix}_{coverage}" for prefix in ("increased_limits", "share") for coverage in coverages),
        *(f"fleet_{name}" for name in plan.classes),
        *(f"annual_premium_{coverage}" for coverage in plan.coverages if plan.is_detrended and plan.premium_coverages),
    ]


CARRIER_FACTORS_SCHEMA = RecordSchema(
    {"risk_id": _RISK_ID_ALIASES, "factor": ("carrier_factor", "mod_factor")}, [["risk_id"], ["factor"]]
)
