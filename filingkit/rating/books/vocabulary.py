"""Parsing the coverages, carriers and booleans of risk files and loss runs. An unknown text raises `ValueError`."""

from collections.abc import Collection

from filingkit.core.formatting import suggest_name
from filingkit.documents.records.settings import normalize_field_name
from filingkit.rating.risk import COVERAGES, Carrier

LIMIT_COLUMNS = ("bi_per_person", "bi_per_accident", "pd_limit")
#: A coverage that no plan rates.
OTHER_COVERAGE = "other"
#: Collision or comprehensive, where a loss run does not say which. It is rated as collision.
PHYSICAL_DAMAGE = ("apd", "physical damage", "phys dam", "phys damage", "phd", "phy dam")
#: The names that carriers use for each coverage. They are matched after `normalize_coverage_code`.
_COVERAGE_NAMES = {
    "bi": ("bodily injury", "bodily injury liability", "bi liability", "bi liab", "abi", "bil", "albi", "liability bi"),
    "pd": ("pdl", "property damage", "property damage liability", "pd liability", "pd liab", "alpd", "liability pd"),
    "pip": ("personal injury protection", "no fault"),
    "premises_bi": ("premises bodily injury", "premises and operations bi"),
    "premises_pd": ("premises property damage", "premises and operations pd"),
    "med": ("med pay", "medical payments", "medical", "medical pay", "mp", "med payments"),
    "um": (
        *("uninsured motorists", "uninsured motorist", "uninsured", "umbi", "umpd", "um uim"),
        *("uninsured motorist bi", "uninsured motorist pd", "uninsured motorists bi", "uninsured motorists pd"),
        *("uninsured motorist bodily injury", "uninsured motorist property damage"),
    ),
    "uim": ("underinsured motorists", "underinsured motorist", "underinsured", "uimbi", "uimpd"),
    "collision": ("coll", "col", "collision or upset", *PHYSICAL_DAMAGE),
    "limited_collision": ("ltd collision", "ltd coll", "limited coll", "lcoll"),
    "comprehensive": ("comp", "otc", "other than collision", "glass", "glass breakage", "windshield", "full glass"),
    "cac": ("combined additional",),
    "garagekeepers": ("gkll", "garagekeepers legal liability", "garagekeepers liability", "gk"),
    OTHER_COVERAGE: (
        *("towing", "tow", "towing and labor", "towing labor", "roadside", "roadside assistance"),
        *("rental", "rental reimbursement", "substitute transportation", "cargo", "motor truck cargo"),
    ),
}
_CARRIERS: dict[str, Carrier] = {"own": "own", "earlier_carrier": "earlier_carrier", "self_insured": "self_insured"}
_CARRIERS |= {"current": "own", "prior": "earlier_carrier", "prior_carrier": "earlier_carrier"}
_BOOLEANS = dict.fromkeys(("true", "yes", "y", "1", "x"), True) | dict.fromkeys(("false", "no", "n", "0"), False)


def normalize_coverage_code(text: str) -> str:
    """Remove letter case, spaces, punctuation, a leading "auto" and a trailing "coverage"."""
    words = normalize_field_name(text).split("_")
    words = words[1:] if len(words) > 1 and words[0] in ("auto", "automobile") else words
    return "".join(words[:-1] if len(words) > 1 and words[-1] == "coverage" else words)


COVERAGE_ALIASES = {
    normalize_coverage_code(word): name
    for name in (*COVERAGES, OTHER_COVERAGE)
    for word in (name, *_COVERAGE_NAMES.get(name, ()))
}


def parse_coverage(text: str, plan_coverages: Collection[str] = ()) -> str:
    """Return the coverage that `text` names. `plan_coverages` are accepted in addition to the standard ones."""
    if normalize_field_name(text) in plan_coverages:
        return normalize_field_name(text)
    if coverage := COVERAGE_ALIASES.get(normalize_coverage_code(text)):
        return coverage
    # A code with its description, such as `BI - Bodily Injury` or `Collision (COLL)`.
    matches = {
        COVERAGE_ALIASES.get(normalize_coverage_code(part))
        for part in text.replace("(", "-").replace(":", "-").split("-")
    }
    if len(matches) == 1 and (coverage := matches.pop()):
        return coverage
    raise ValueError(f"there is no coverage '{text}'. {suggest_name(text, {*COVERAGES, *plan_coverages})}")


def parse_carrier(text: str) -> Carrier:
    if normalize_field_name(text) not in _CARRIERS:
        raise ValueError(
            f"'{text}' does not say whose experience this is. {suggest_name(text, set(_CARRIERS.values()))}"
        )
    return _CARRIERS[normalize_field_name(text)]


def parse_boolean(text: str) -> bool:
    if text.casefold() not in _BOOLEANS:
        raise ValueError(f"'{text}' is neither yes nor no")
    return _BOOLEANS[text.casefold()]
