"""Resolving a loss run's coverage codes, using the plan and the file's other codes as context."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from filingkit.core.remedies import FrontEndText
from filingkit.editions.plans.schema import Plan
from filingkit.rating.books.vocabulary import PHYSICAL_DAMAGE, normalize_coverage_code, parse_coverage

_LIABILITY_COVERAGES = {"bi", "pip", "med", "um", "uim", "premises_bi", "premises_pd"}
_PHYSICAL_DAMAGE_COVERAGES = {"collision", "limited_collision", "comprehensive", "fire", "theft", "cac"}
_MAPPING_REMEDY = FrontEndText("Specify its coverage in a mapping.", "Change it to one of the plan's coverages.")


@dataclass
class CoverageCodes:
    """Each dictionary is keyed by the code as the file spells it. A code in `errors` cannot be used."""

    coverages: dict[str, str] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    assumptions: dict[str, str] = field(default_factory=dict)


def resolve_coverage_codes(texts: Iterable[str], plan: Plan, mapped_codes: Mapping[str, str]) -> CoverageCodes:
    codes, distinct_texts = CoverageCodes(), sorted(set(texts) - {""})
    for text in distinct_texts:
        try:
            codes.coverages[text] = mapped_codes.get(normalize_coverage_code(text)) or parse_coverage(
                text, plan.coverages
            )
        except ValueError as error:
            codes.errors[text] = f"{error} {_MAPPING_REMEDY}"
    _resolve_ambiguous_codes(codes, set(map(normalize_coverage_code, distinct_texts)), plan, mapped_codes)
    return codes


def _resolve_ambiguous_codes(
    codes: CoverageCodes, normalized_codes: set[str], plan: Plan, mapped_codes: Mapping[str, str]
) -> None:
    """Handle PD and APD, each of which can mean property damage or physical damage."""
    file_coverages = set(codes.coverages.values())
    is_physical_damage_plan = "pd" not in plan.coverages and "collision" in plan.coverages
    is_apd_ambiguous = "pd" in plan.coverages and "pd" not in file_coverages and "abi" in normalized_codes
    for text in codes.coverages:
        code = normalize_coverage_code(text)
        if code in mapped_codes:
            continue
        if code == "pd" and is_physical_damage_plan:
            _resolve_pd_code(text, file_coverages, codes)
        elif code == "apd" and is_apd_ambiguous:
            codes.errors[text] = f"'{text}' could be auto property damage or auto physical damage. {_MAPPING_REMEDY}"


def _resolve_pd_code(text: str, file_coverages: set[str], codes: CoverageCodes) -> None:
    """Resolve PD for a physical damage plan. It stays liability if the file has other codes of both kinds."""
    has_liability = bool(file_coverages & _LIABILITY_COVERAGES)
    has_physical_damage = bool(file_coverages & _PHYSICAL_DAMAGE_COVERAGES)
    if not has_liability and not has_physical_damage:
        codes.coverages[text] = parse_coverage(PHYSICAL_DAMAGE[0])
        codes.assumptions[text] = (
            f"'{text}' is assumed to mean physical damage, because the file has no other coverage."
        )
    elif has_liability != has_physical_damage:
        codes.errors[text] = f"'{text}' could be property damage liability or physical damage. {_MAPPING_REMEDY}"
