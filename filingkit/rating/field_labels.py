"""The display labels of a book's columns and coverages."""

from filingkit.core.remedies import FrontEndText

_LABELS = {
    "risk_id": "Risk or policy number",
    "effective": "Rating date",
    "risk_class": "Class",
    "year_start": "Start of the policy year",
    "year_end": "End of the policy year",
    "year_deductible": "Deductible of that year",
    "loss_date": "Date of loss",
    "prior_factor": "Last year's factor",
    "valued": "Valuation date",
    "occurrence": "Occurrence number",
    "indemnity": "Indemnity, paid and outstanding",
    "paid": "Indemnity paid",
    "outstanding": "Indemnity outstanding",
    "total": "Total incurred, with ALAE",
    "total_paid": "Total paid, with ALAE",
    "total_outstanding": "Total outstanding, with ALAE",
    "bi": "Bodily injury liability",
    "pd": "Property damage liability",
    "pip": "Personal injury protection",
    "med": "Medical payments",
    "um": "Uninsured motorists",
    "uim": "Underinsured motorists",
    "cac": "Combined additional coverage",
    "other": "Another coverage, outside the plan",
    "private_passenger": "Private passenger autos",
    "commercial": "Commercial autos",
    "taxis": "Taxicabs",
    "publics": "Other public autos",
    "plates": "Registration plates",
    "hired_taxis": "Hired taxicabs",
    "hired_publics": "Hired public autos",
    "household_autos": "Autos on a personal policy",
    "bodies": "Bodies on others' chassis",
    "garage": "Is it a garage?",
    "compulsory": "Is it under the compulsory law?",
    "eligibility_premium": "Annual premium, for eligibility",
    "non_ownership_premium": "Non-ownership premium",
    "headquarters": "State of its headquarters",
    "data_complete": "Is its experience complete?",
    "bi_per_person": "Policy's BI limit, each person",
    "bi_per_accident": "Policy's BI limit, each accident",
    "pd_limit": "Policy's PD limit",
    "ignore": "Nothing that a rating uses",
}
_ABBREVIATIONS = {"aelr", "alae", "bi", "msl", "pd", "pip"}


def humanize_field_name(name: str) -> str:
    return " ".join(word.upper() if word in _ABBREVIATIONS else word for word in name.split("_"))


def get_field_label(name: str) -> str:
    words = humanize_field_name(name)
    return _LABELS.get(name) or words[:1].upper() + words[1:]


def format_field_name(name: str) -> str:
    """Return a field's name for a message: its key on the command line, and its label in the web app."""
    return str(FrontEndText(name, f"'{get_field_label(name)}'"))
