"""Calculation of a stored exhibit's results and findings."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from filingkit.core.diagnostics import Finding
from filingkit.core.errors import FilingError
from filingkit.core.formatting import format_count
from filingkit.ratemaking.derived_rates.derivation import Derivation, derive_rates
from filingkit.ratemaking.derived_rates.rules import parse_rate_rules
from filingkit.ratemaking.indications.calculation import (
    Indication,
    check_indication,
    collect_printed_values,
    compute_indication,
)
from filingkit.ratemaking.indications.reader import parse_indication_inputs
from filingkit.ratemaking.loss_development.factors import Development, compute_development, parse_study
from filingkit.rendering.templates import Templates
from filingkit.services.exhibits import writing
from filingkit.services.exhibits.narrative import find_outdated_quotations
from filingkit.services.exhibits.repository import EXHIBIT_FILE_NAME, Exhibit


@dataclass(frozen=True)
class ExhibitResult:
    """A calculated exhibit. `write_files` takes an output directory; `file_stem` names the HTML and PDF."""

    headline: str
    findings: Sequence[Finding]
    html: str
    file_stem: str
    write_files: Callable[[Path], list[Path]]


def calculate_indication_exhibit(exhibit: Exhibit) -> tuple[Indication, int, list[Finding]]:
    """Return the indication, the number of printed values that were compared, and the findings."""
    path = exhibit.directory / EXHIBIT_FILE_NAME
    indication = compute_indication(parse_indication_inputs(exhibit.content.settings, path))
    printed_values = collect_printed_values(indication, path)
    return (
        indication,
        len(printed_values),
        [
            *check_indication(indication, printed_values),
            *_find_outdated_transfers(exhibit),
            *find_outdated_quotations(exhibit.content, indication),
        ],
    )


def calculate_development_exhibit(exhibit: Exhibit) -> Development:
    return compute_development(parse_study(exhibit.content.settings, exhibit.directory / EXHIBIT_FILE_NAME))


def calculate_derivation_exhibit(exhibit: Exhibit) -> Derivation:
    if not exhibit.content.settings.get("rules"):
        raise FilingError.create("bad-setting", "", "There is no rule yet.")
    return derive_rates(
        parse_rate_rules(exhibit.content.settings, "The rules"), exhibit.directory / exhibit.content.base, "The rules"
    )


def calculate_exhibit(exhibit: Exhibit, templates: Templates) -> ExhibitResult:
    """Return the exhibit as it is published, without the reconciliation of its input files."""
    if exhibit.content.kind == "indication":
        indication, compared_count, findings = calculate_indication_exhibit(exhibit)
        html = writing.render_indication_html(indication, compared_count, findings, templates)
        changes = [indication.get_line_value("all", f"{rate}_change") or 0 for rate in ("indicated", "capped")]
        headline = "The indicated change is {:+.1%}, and the proposed change {:+.1%}.".format(*changes)
        headline += f" {format_count(compared_count, 'printed figure')} compared." * bool(compared_count)
        write_files = partial(writing.write_indication, indication, html, word_templates=templates)
        return ExhibitResult(headline, findings, html, "indication", write_files)
    if exhibit.content.kind == "development":
        development = calculate_development_exhibit(exhibit)
        html = writing.render_development_html(development, templates)
        headline = f"The factor to ultimate for {development.ultimates[-1].origin} is {development.latest_factor}."
        write_files = partial(writing.write_development, development, html)
        return ExhibitResult(headline, development.reconciliation.findings, html, "development", write_files)
    derivation = calculate_derivation_exhibit(exhibit)
    html = writing.render_derivation_html(derivation, templates)
    headline = f"The rules give {format_count(sum(map(len, derivation.rows.values())), 'rate')}."
    return ExhibitResult(
        headline, derivation.reconciliation.findings, html, "rates", partial(writing.write_derivation, derivation, html)
    )


def get_development_sources(indication: Exhibit) -> dict[str, str]:
    """Return, by coverage, the name of the development exhibit that is still the source of line 2."""
    coverages = indication.content.settings.get("coverages", {})
    transfer_sources = indication.content.sent_from.items()
    return {name: source for name, source in transfer_sources if coverages.get(name, {}).get("development_source")}


def has_development_changed(indication: Exhibit, coverage: str, development: Exhibit) -> bool:
    """Return whether the results of `development` differ from those transferred to `coverage`."""
    with suppress(FilingError):  # The development's page reports the error.
        stored_description: str = indication.content.settings["coverages"][coverage]["development_source"]
        return stored_description != calculate_development_exhibit(development).source_description
    return True


def _find_outdated_transfers(indication: Exhibit) -> Iterator[Finding]:
    for name, source in get_development_sources(indication).items():
        with suppress(FilingError):  # Transferred values stay valid if their source is deleted.
            development = Exhibit.from_directory(indication.directory.with_name(source))
            if has_development_changed(indication, name, development):
                message = f"{name}: the development “{development.title}” has been changed since line 2 was sent."
                yield Finding(severity="warning", code="sent-earlier", message=f"{message} Send it again.")
