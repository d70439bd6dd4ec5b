"""A record of how each word of a source was classified, for `extract --explain`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from filingkit.documents.page import Box, Page, TextLine, Word, has_overlap
from filingkit.editions.provenance import Origin, Provenance
from filingkit.extraction.source_values import get_origin_box
from filingkit.extraction.tables.model import LineRange

ROLE_CELL = "a table value"
ROLE_TABLE_HEADER = "a table's title or heading"
ROLE_PARAMETER = "a parameter"
ROLE_DATE = "the effective date"
ROLE_EXAMPLE = "the worked example"
ROLE_RULE_TEXT = "rule text"
ROLE_PAGE_HEADER = "a page header or footer"
ROLE_SUPERSEDED = "a superseded table"
ROLE_EXCLUDED_ROW = "a duplicate row"
ROLE_UNUSED = "not part of a plan"


class TracedWord(NamedTuple):
    box: Box
    role: str
    text: str
    warning: str = ""


@dataclass
class ExtractionTrace:
    """The roles of regions of each page. A later record overrides an earlier one, and the default is `ROLE_UNUSED`."""

    pages: list[Page] = field(default_factory=list)
    _roles: dict[int | None, list[tuple[Box, str]]] = field(default_factory=dict)

    def record_excluded_text(self, headers: Iterable[TextLine], superseded: Iterable[tuple[TextLine, Word]]) -> None:
        for line in headers:
            self._record_box(line.page, line.box, ROLE_PAGE_HEADER)
        for line, word in superseded:
            self._record_box(line.page, line.get_word_box(word), ROLE_SUPERSEDED)

    def record_edition(
        self, lines: Sequence[TextLine], line_ranges: Iterable[LineRange], provenance: Provenance
    ) -> None:
        self._record_origins(provenance.paragraphs, ROLE_RULE_TEXT)
        for line_range in line_ranges:
            role = ROLE_EXAMPLE if line_range.name == "example" else ROLE_TABLE_HEADER
            for line in lines[line_range.start : line_range.stop]:
                for word in line.words:
                    self._record_box(word.page or line.page, line.get_word_box(word), role)
        self._record_origins([cell for cell in provenance.cells if cell.raw], ROLE_CELL)
        self._record_origins(provenance.set_aside, ROLE_EXCLUDED_ROW)
        self._record_origins(provenance.parameters, ROLE_PARAMETER)
        self._record_origins(provenance.dates, ROLE_DATE)

    def get_page_words(self, number: int) -> list[TracedWord]:
        words = []
        for page in (page for page in self.pages if page.number == number):
            for line in (*page.lines, *page.rotated_lines):
                boxes = ((line.transform.transform_box(word.box), word) for word in line.words if line.transform)
                words += [TracedWord(box, self._find_role(number, box), word.text, word.warning) for box, word in boxes]
            words += [TracedWord(item.box, item.reason, item.text) for item in page.excluded_items]
        return words

    def _find_role(self, page_number: int, box: Box) -> str:
        """Return the role of the last recorded region that overlaps `box`, or `ROLE_UNUSED`.

        Only the center of `box` is tested, because the boxes of adjacent words may overlap.
        """
        left, top, right, bottom = box
        x_inset, y_inset = (right - left) / 4, (bottom - top) / 3
        center = left + x_inset, top + y_inset, right - x_inset, bottom - y_inset
        regions = reversed(self._roles.get(page_number, ()))
        return next((role for region, role in regions if has_overlap(region, center)), ROLE_UNUSED)

    def _record_origins(self, origins: Iterable[Origin], role: str) -> None:
        for origin in origins:
            if origin.box:
                self._record_box(origin.page, get_origin_box(origin), role)

    def _record_box(self, page_number: int | None, box: Box | None, role: str) -> None:
        if box and self.pages:
            self._roles.setdefault(page_number, []).append((box, role))
