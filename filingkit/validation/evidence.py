"""The evidence for and against each extracted value, collected for a reviewer."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from filingkit.core import remedies
from filingkit.core.diagnostics import EFFECTIVE, Finding, find_errors
from filingkit.core.formatting import format_count
from filingkit.editions.model import Edition
from filingkit.editions.provenance import CellRecord, FactorCell, Origin
from filingkit.rating.example import rate_example
from filingkit.rating.worksheet import Worksheet
from filingkit.validation.example import ExampleComparison, compare_example, find_example_cells
from filingkit.validation.source import SourceCrosscheck
from filingkit.validation.tables.bands import predict_band_ends
from filingkit.validation.tables.context import TableContext

CellAddress = tuple[str, int, str]
PAGE_AGREES, READINGS_AGREE, ON_CURVE, IN_EXAMPLE, CORRECTED, UNCERTAIN = EVIDENCE_KINDS = (
    "page agrees",
    "readings agree",
    "on the curve",
    "used by the example",
    "corrected",
    "uncertain",
)


def is_confirmed_by_page(edition: Edition, origin: Origin) -> bool:
    """Return whether the rendered page shows exactly the extracted text, complete and unobscured."""
    is_checked = any(record.page == origin.page for record in edition.provenance.pages)
    return is_checked and bool(origin.raw) and not (origin.doubt or origin.scanned)


def describe_page_evidence(edition: Edition, origin: Origin) -> str:
    """Return a sentence that says whether the rendered page confirms the value, and if not, why."""
    if is_confirmed_by_page(edition, origin):
        return "The displayed page shows this, over another value." if origin.covered else "The displayed page agrees."
    if origin.box is None:
        return "The source is text, so there is no page image to compare with."
    if origin.doubt:
        return f"The value is uncertain on the displayed page: {origin.doubt}."
    if origin.scanned:
        return "The value was read from a scanned image of the page."
    if not origin.raw:
        return "The displayed page has nothing here."
    return f"The value was extracted before filingkit compared values with page images. {remedies.EXTRACT_AGAIN}"


def get_cell_address(cell: FactorCell) -> CellAddress:
    return cell.table, cell.row, cell.column


@dataclass(frozen=True)
class Verification:
    """An edition's findings, and the kinds of evidence for each of its values."""

    edition: Edition
    findings: Sequence[Finding]
    evidence: dict[CellAddress, list[str]]
    #: The evidence for each parameter by name, and for the effective date.
    parameter_evidence: dict[str, list[str]]
    example: Worksheet | None
    comparisons: Sequence[ExampleComparison]
    status_label: str
    is_signed_off: bool

    @property
    def has_errors(self) -> bool:
        return bool(find_errors(self.findings))

    def count_evidence(self, table: str) -> Counter[str]:
        """Return the number of cells of `table` that have each kind of evidence."""
        return Counter(kind for address, kinds in self.evidence.items() if address[0] == table for kind in kinds)


def build_verification(
    edition: Edition, findings: Sequence[Finding], crosscheck: SourceCrosscheck, status_label: str, is_signed_off: bool
) -> Verification:
    example = rate_example(edition)
    comparisons = compare_example(edition, example) if example and example.status == "rated" else []
    addresses_by_kind = {
        ON_CURVE: list(map(get_cell_address, _find_cells_on_curve(edition))),
        IN_EXAMPLE: _find_cells_confirmed_by_example(example, comparisons) if example else [],
        UNCERTAIN: _find_flagged_cells(findings),
    }
    evidence: dict[CellAddress, list[str]] = defaultdict(list)
    for address, kind in _iter_source_evidence(edition, crosscheck):
        evidence[address].append(kind)
    for kind, addresses in addresses_by_kind.items():
        for address in addresses:
            evidence[address].append(kind)
    by_parameter = {
        name: _list_parameter_evidence(edition, name, findings) for name in (EFFECTIVE, *edition.parameters)
    }
    return Verification(
        edition, findings, dict(evidence), by_parameter, example, comparisons, status_label, is_signed_off
    )


def _iter_source_evidence(edition: Edition, crosscheck: SourceCrosscheck) -> Iterator[tuple[CellAddress, str]]:
    for cell in chain.from_iterable(table.iter_cells() for table in edition.tables.values()):
        address = get_cell_address(cell)
        if cell.origin and cell.origin.value == cell.value:
            if is_confirmed_by_page(edition, cell.origin):
                yield address, PAGE_AGREES
            if _is_cross_checked(cell.origin, address, crosscheck):
                yield address, READINGS_AGREE
        if edition.find_cell_correction(cell):
            yield address, CORRECTED


def _is_cross_checked(origin: CellRecord, address: CellAddress, crosscheck: SourceCrosscheck) -> bool:
    """Return whether repeated OCR passes agree on `origin`, or `crosscheck` confirms the cell at `address`."""
    is_confident_scan = origin.scanned and not origin.doubt
    return origin.value is not None and (is_confident_scan or address in crosscheck.confirmed_cells)


def _find_cells_confirmed_by_example(example: Worksheet, comparisons: Sequence[ExampleComparison]) -> list[CellAddress]:
    matching_names = {comparison.printed.name for comparison in comparisons if comparison.agrees}
    cells = (cell for name, cell in find_example_cells(example).items() if name in matching_names)
    return list(dict.fromkeys(map(get_cell_address, cells)))


def _find_flagged_cells(findings: Sequence[Finding]) -> list[CellAddress]:
    locations = {(finding.table, finding.row, finding.column) for finding in findings if finding.severity != "note"}
    return [(table, row, column) for table, row, column in locations if table and row and column]


def _list_parameter_evidence(edition: Edition, name: str, findings: Sequence[Finding]) -> list[str]:
    is_corrected = any((entry.kind, entry.column) == ("parameter", name) for entry in edition.corrections)
    evidence = []
    if mention_count := _count_mentions(edition, name):
        evidence.append(f"stated in {format_count(mention_count, 'place')}")
    elif name != EFFECTIVE and edition.manifest.source and not is_corrected:
        evidence.append("not stated, so assumed")
    if is_corrected:
        evidence.append(CORRECTED)
    if any(finding.parameter == name and finding.severity != "note" for finding in findings):
        evidence.append(UNCERTAIN)
    return evidence


def _count_mentions(edition: Edition, name: str) -> int:
    if name == EFFECTIVE:
        return len(edition.provenance.dates)
    return sum(record.name == name for record in edition.provenance.parameters)


def _find_cells_on_curve(edition: Edition) -> Iterator[FactorCell]:
    """Yield each band end that fits the credibility curve, with its credibility and the next band's start."""
    bands = TableContext(edition.get_table("bands"), edition)
    for row_index, prediction in enumerate(predict_band_ends(bands)):
        end = bands.get_value(row_index, "premium_to")
        if end is None or prediction is None or not prediction.matches_value(end):
            continue
        yield bands.get_cell(row_index, "premium_to")
        yield bands.get_cell(row_index, "credibility")
        if bands.get_value(row_index + 1, "premium_from") == end + 1:
            yield bands.get_cell(row_index + 1, "premium_from")
