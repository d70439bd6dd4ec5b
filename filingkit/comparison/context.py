"""The state of a comparison: both documents, and the compared words, which are checked for full coverage."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from filingkit.comparison.model import Difference, NotCompared
from filingkit.documents.model import Document, Paragraph, Table, TableCell
from filingkit.documents.packed_rows import iter_text_rows

#: A value for each document, indexed by version: `OLD` or `NEW`.
type OldNew[T] = tuple[T, T]
OLD, NEW = VERSIONS = (0, 1)
_TOKEN_PATTERN = re.compile(r"\d+|[^\W\d]+|\S")
_MAX_QUOTED_TOKEN_COUNT = 12


def assign_to_version(version: int, cell: TableCell) -> OldNew[TableCell | None]:
    return (None, cell) if version else (cell, None)


class ComparisonContext:
    def __init__(self, old: Document, new: Document) -> None:
        self.documents = old, new
        #: The version whose numbers are rounded more, or None if both have the same precision.
        self.less_precise_version = None if old.precision == new.precision else int(new.precision < old.precision)
        self.is_cross_format = old.format != new.format
        #: A PDF's spaces, cells and reading order are inferred. Other formats store them explicitly.
        self.has_pdf = "PDF" in (old.format, new.format)
        #: Whether the same content may be divided differently into lines, cells and tables in the two versions.
        self.may_differ_in_layout = self.has_pdf or self.is_cross_format
        self.has_spreadsheet = any(map(self.is_spreadsheet, VERSIONS))
        self.not_compared: list[NotCompared] = []
        self._compared_texts: OldNew[list[str]] = [], []

    def is_spreadsheet(self, version: int) -> bool:
        """Return whether `version` has tables without pages, as a workbook does."""
        document = self.documents[version]
        is_tables_only_edition = document.format == "edition" and not any(document.iter_paragraphs())
        return document.format in ("workbook", "CSV") or is_tables_only_edition

    def may_have_extra_titles(self, version: int) -> bool:
        """Return whether `version` may have titles around its tables that the other version's format cannot hold."""
        other = self.documents[1 - version]
        is_other_tables_only = self.is_cross_format and other.format != "workbook" and not any(other.iter_paragraphs())
        return self.is_spreadsheet(1 - version) and (is_other_tables_only or not self.is_spreadsheet(version))

    def record_compared(self, version: int, texts: Iterable[str]) -> None:
        """Record that `texts` have been matched, reported, listed or ignored."""
        self._compared_texts[version].append(" ".join(texts))

    def record_not_compared(self, version: int, location: str, description: str) -> None:
        self.not_compared.append(NotCompared(self.documents[version].name, location, description))

    def find_uncompared_words(self) -> Iterator[Difference]:
        """Yield a warning for each document that has words which no step passed to `record_compared`."""
        for version, document in enumerate(self.documents):
            missing_counts = _count_tokens(_iter_document_texts(document)) - _count_tokens(
                self._compared_texts[version]
            )
            if missing_counts:
                sample = TableCell(" ".join(list(missing_counts.elements())[:_MAX_QUOTED_TOKEN_COUNT]), document.name)
                count = missing_counts.total()
                reason = f"The count does not balance: {count:,} words and signs, such as these, were not compared."
                yield Difference("doubt", None, None, None, *assign_to_version(version, sample), reason)


def _count_tokens(texts: Iterable[str]) -> Counter[str]:
    counts = Counter[str]()
    for word, word_count in Counter(word for text in texts for word in text.split()).items():
        for token in _TOKEN_PATTERN.findall(word):
            counts[token] += word_count
    return counts


def _iter_document_texts(document: Document) -> Iterator[str]:
    for block in document.blocks:
        if isinstance(block, Paragraph):
            yield block.text
        elif isinstance(block, Table):
            yield from map(" ".join, (block.header_texts, *iter_text_rows(block.rows)))
