"""The review page and the printable verification report."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from filingkit.authoring.text.corrections import list_passages
from filingkit.core.diagnostics import EFFECTIVE, format_severity_counts
from filingkit.core.formatting import format_long_date, format_number
from filingkit.core.sequence_diff import align_paragraphs
from filingkit.documents.model import Paragraph
from filingkit.editions.corrections import Correction
from filingkit.editions.model import Edition
from filingkit.editions.plans.schema import Column
from filingkit.editions.provenance import FactorCell, Origin
from filingkit.editions.tables import FactorTable
from filingkit.rendering.json_output import to_json_value
from filingkit.rendering.plots import DataPoint, Plot, build_plot
from filingkit.rendering.templates import Templates
from filingkit.validation.evidence import (
    EVIDENCE_KINDS,
    PAGE_AGREES,
    UNCERTAIN,
    Verification,
    describe_page_evidence,
    get_cell_address,
    is_confirmed_by_page,
)
from filingkit.validation.runner import UNACKNOWLEDGEABLE_CODES
from filingkit.validation.tables.context import describe_finding_location

#: A paragraph is matched with its provenance record by this many initial words.
_PREFIX_WORD_COUNT = 8
_ORIGIN_FIELDS = {"raw", "page", "box", "line", "struck", "covered"}
#: The JSON data of a selectable cell, parameter or passage on the review page.
_ReviewItem = dict[str, Any]


@dataclass(frozen=True)
class SourcePreview:
    """The source file for display: each page's width, height and WebP image by page number, or a text file's lines."""

    pages: dict[int, tuple[float, float, bytes]] = field(default_factory=dict)
    lines: Sequence[str] = ()
    is_locked: bool = False


def format_cell_id(cell: FactorCell) -> str:
    return "-".join(map(str, get_cell_address(cell)))


def _build_report_context(verification: Verification) -> dict[str, Any]:
    edition = verification.edition
    return {
        "verification": verification,
        "edition": edition,
        "plan": edition.plan,
        "summary": format_severity_counts(verification.findings),
        "plots": _build_plots(verification),
        "kinds": EVIDENCE_KINDS,
        "stated": {
            f"parameter-{EFFECTIVE}": _build_date_item(verification),
            **dict(_iter_parameter_items(verification)),
        },
        "place": partial(describe_finding_location, plan=edition.plan),
    }


def render_verification_report(verification: Verification, templates: Templates) -> str:
    return templates.render("verification.html", **_build_report_context(verification))


def build_review_context(verification: Verification, source: SourcePreview) -> dict[str, Any]:
    """Return the template context of the review page. Its `data` entry is passed to the page's script."""
    edition, context = verification.edition, _build_report_context(verification)
    paragraphs = dict(_iter_paragraph_items(edition))
    data = {
        "edition": edition.name,
        "revision": edition.manifest.revision,
        "items": dict(_iter_cell_items(verification)) | context["stated"] | paragraphs,
        "findings": [
            to_json_value(finding) | {"acknowledgeable": finding.code not in UNACKNOWLEDGEABLE_CODES}
            for finding in verification.findings
        ],
        "pages": {
            page_number: {"width": width, "height": height, "picture": base64.b64encode(image).decode()}
            for page_number, (width, height, image) in source.pages.items()
        },
        "lines": list(source.lines),
        "locked": source.is_locked,
    }
    describe_evidence = partial(describe_page_evidence, edition)
    return context | {
        "data": to_json_value(data),
        "cell_id": format_cell_id,
        "paragraphs": paragraphs,
        "drawn": describe_evidence,
    }


def render_review_page(
    verification: Verification,
    source: SourcePreview,
    templates: Templates,
    fingerprint: str = "",
    live: dict[str, str] | None = None,
    links: Mapping[str, object] | None = None,
) -> str:
    """Return the HTML of the review page for `verification`.

    In the app, which saves each correction at once, `live` has URLs and state, and `links` the navigation.
    """
    context = build_review_context(verification, source)
    if live:
        context["data"]["live"] = live
    return templates.render("review.html", fingerprint=fingerprint, live=live, links=links, **context)


def _build_review_item(
    edition: Edition, title: str, origin: Origin | None, correction: Correction | None
) -> _ReviewItem:
    """Return the entries that every kind of item has."""
    page_evidence = origin and describe_page_evidence(edition, origin)
    if origin and correction and is_confirmed_by_page(edition, origin):
        page_evidence = "The source page shows the value as it was before this correction."
    return {
        "title": title,
        "origin": origin and origin.model_dump(include=_ORIGIN_FIELDS, exclude_none=True),
        "drawn": page_evidence,
        "correction": correction and f"{correction.who}, {correction.when:%Y-%m-%d}: {correction.reason}",
    }


def _is_uncertain(origin: Origin) -> bool:
    return bool(origin.doubt or origin.covered)


def _iter_cell_items(verification: Verification) -> Iterator[tuple[str, _ReviewItem]]:
    edition = verification.edition
    for table in edition.tables.values():
        for row in table.rows:
            for cell in row.values():
                column = table.spec.get_column(cell.column)
                title = f"{table.spec.label} row {cell.row}, {column.label}"
                item = _build_review_item(edition, title, cell.origin, edition.find_cell_correction(cell))
                item.update(
                    table=cell.table, row=cell.row, column=cell.column, key=row[table.spec.key_column.name].value
                )
                item.update(kind="cell", pane=cell.table, value=cell.value, whole=column.is_integer)
                item["evidence"] = [
                    kind for kind in verification.evidence.get(get_cell_address(cell), []) if kind != PAGE_AGREES
                ]
                yield format_cell_id(cell), item


def _build_date_item(verification: Verification) -> _ReviewItem:
    edition = verification.edition
    item = _build_review_item(
        edition, "Effective date", max(edition.provenance.dates, key=_is_uncertain, default=None), None
    )
    text = format_long_date(edition.effective)
    item.update(pane="parameters", shown=text, value=text, evidence=verification.parameter_evidence[EFFECTIVE])
    return item


def _iter_parameter_items(verification: Verification) -> Iterator[tuple[str, _ReviewItem]]:
    edition = verification.edition
    last_corrections = {
        correction.column: correction for correction in edition.corrections if correction.kind == "parameter"
    }
    for name, parameter in edition.plan.parameters.items():
        if (value := edition.parameters[name]).is_infinite():
            continue
        records = [record for record in edition.provenance.parameters if record.name == name]
        item = _build_review_item(
            edition, parameter.title, max(records, key=_is_uncertain, default=None), last_corrections.get(name)
        )
        text = {"dollars": "${}", "percent": "{}%"}.get(parameter.unit, "{}").format(format_number(value))
        item.update(kind="parameter", column=name, value=value, shown=text, whole=parameter.unit != "factor")
        item.update(pane="parameters", evidence=verification.parameter_evidence[name])
        yield f"parameter-{name}", item


def _iter_paragraph_items(edition: Edition) -> Iterator[tuple[str, _ReviewItem]]:
    """Yield the id and review item of each passage of `edition`.

    A passage without a provenance record has the origin of the previous one.
    """
    passages = list_passages(edition)
    record_indexes = _match_provenance_records(edition, [(passage.block_index, passage.text) for passage in passages])
    corrections = {correction.text: correction for correction in edition.corrections if correction.kind == "text"}
    origin = None
    for number, passage in enumerate(passages, 1):
        if passage.block_index in record_indexes:
            origin = edition.provenance.paragraphs[record_indexes[passage.block_index]]
        correction = corrections.get(passage.text)
        item = _build_review_item(edition, origin.section if origin else "Rule text", origin, correction)
        item.update(
            kind="text", pane="rules", row=number, value=passage.text, evidence=_list_text_evidence(origin, correction)
        )
        item["look"] = "cell" if passage.cell_position else _get_block_style(edition.blocks[passage.block_index])
        yield f"paragraph-{number}", item


def _get_block_style(block: object) -> str:
    return "heading" if isinstance(block, Paragraph) and block.kind == "heading" else ""


def _list_text_evidence(origin: Origin | None, correction: Correction | None) -> list[str]:
    evidence = [UNCERTAIN] if origin and _is_uncertain(origin) else []
    return [*evidence, "corrected"] if correction else evidence


def _match_provenance_records(edition: Edition, passage_texts: Sequence[tuple[int, str]]) -> dict[int, int]:
    """Return the index of each block's paragraph record. `passage_texts` are pairs of a block index and a text."""
    words_by_block: dict[int, list[str]] = {}
    for block_index, text in passage_texts:
        words_by_block.setdefault(block_index, []).extend(text.split())
    prefixes = [" ".join(words[:_PREFIX_WORD_COUNT]) for words in words_by_block.values()]
    alignment = align_paragraphs(prefixes, [record.raw for record in edition.provenance.paragraphs])
    block_indexes = list(words_by_block)
    return {
        block_indexes[index]: record_index
        for index, record_index in alignment
        if index is not None and record_index is not None
    }


def _build_plots(verification: Verification) -> list[Plot]:
    bands, development = (verification.edition.get_table(kind) for kind in ("bands", "development"))

    def build_band_series(x_name: str, prefix: str, related_names: Sequence[str] = ()) -> dict[str, list[DataPoint]]:
        columns = [column for column in bands.spec.columns if column.name.startswith(prefix)]
        return _build_series(verification, bands, x_name, columns, related_names)

    credibility = build_band_series("premium_from", "credibility", ("premium_from", "premium_to"))
    factors = _build_series(verification, development, development.spec.key_column.name, development.spec.value_columns)
    return [
        build_plot("Credibility", "Premium at the start of the band", credibility, log_x=True),
        build_plot("Adjusted expected loss ratio", "Credibility", build_band_series("credibility", "aelr")),
        build_plot("Maximum single loss", "Credibility", build_band_series("credibility", "msl"), log_y=True),
        build_plot("Loss development factor", "Maturity in months", factors),
    ]


def _build_series(
    verification: Verification,
    table: FactorTable,
    x_name: str,
    columns: Sequence[Column],
    related_names: Sequence[str] = (),
) -> dict[str, list[DataPoint]]:
    """Return the points of each of `columns`. One is flagged if its cell, or one in `related_names`, is uncertain."""
    series: dict[str, list[DataPoint]] = {}
    for column in columns:
        points = series[column.title] = []
        for row in table.rows:
            x, y = row[x_name].value, row[column.name].value
            if x is not None and y is not None:
                cells = [row[name] for name in (column.name, *related_names)]
                uncertain_cells = [
                    cell for cell in cells if UNCERTAIN in verification.evidence.get(get_cell_address(cell), ())
                ]
                points.append(DataPoint(x, y, bool(uncertain_cells), format_cell_id((uncertain_cells or cells)[0])))
    return series
