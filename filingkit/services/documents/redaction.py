"""Redaction of a comparison: removes hidden content, comments, paths and file names."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from filingkit.comparison.context import ComparisonContext
from filingkit.comparison.diagnostics import compare_hidden_content
from filingkit.comparison.model import Comparison, Difference, NotCompared, TablePair
from filingkit.core.filesystem import read_bytes
from filingkit.documents.backends.pdf.annotations import list_page_comments
from filingkit.documents.backends.pdf.document import PdfFile, is_pdf
from filingkit.documents.model import Document, Table, TableCell
from filingkit.rendering.publication.sanitization import redact_quotation
from filingkit.services.documents.pdf_loader import ReadOptions

#: A CSV cell's location begins with the name of its file.
_CSV_LOCATION_PATTERN = re.compile(r"^[^!]*\.(?:csv|tsv|txt)(?:!|, |$)", re.I)
_UNTITLED_TABLE_NAME = "The table"
#: A shorter comment may equal some of the page's words by chance, so it is matched only as a whole passage.
_MIN_COMMENT_WORD_COUNT = 3

type PageComments = dict[int | None, list[str]]


def read_pdf_comments(options: ReadOptions) -> PageComments:
    """Return the comments of a file if it is a PDF, for the pages that have any."""
    content = read_bytes(options.path) if options.path.is_file() else b""
    if not is_pdf(content):
        return {}
    comments: PageComments = {}
    with PdfFile(content, options.path, options.password) as pdf:
        for page_number in range(1, len(pdf) + 1):
            with pdf.open_page(page_number) as page:
                comments[page_number] = list_page_comments(page)
    return {page_number: texts for page_number, texts in comments.items() if texts}


def redact_comparison(comparison: Comparison, names: tuple[str, str], comments: Sequence[PageComments]) -> Comparison:
    """Return a redacted copy of `comparison`. `names` and `comments` each have one item per document."""
    documents = comparison.old, comparison.new
    hidden_context = ComparisonContext(
        *(replace(document, blocks=list(document.excluded_content)) for document in documents)
    )
    hidden_differences = list(compare_hidden_content(hidden_context))
    redactor = _Redactor(documents, comments)
    document_names = {comparison.old.name: names[0], comparison.new.name: names[1]}
    if comparison.old.name == comparison.new.name:
        document_names = {comparison.old.name: "One of the two"}
    return Comparison(
        replace(comparison.old, name=names[0], blocks=list(comparison.old.tables)),
        replace(comparison.new, name=names[1], blocks=list(comparison.new.tables)),
        list(map(redactor.redact_pair, comparison.pairs)),
        redactor.redact_differences(
            [item for item in comparison.non_table_differences if item not in hidden_differences]
        ),
        [
            NotCompared(
                document_names[item.document],
                redactor.redact_location(item.location),
                redactor.redact_text(item.description),
            )
            for item in comparison.not_compared
            if item not in hidden_context.not_compared
        ],
    )


def _remove_comments(cell: TableCell | None, comments: PageComments) -> TableCell | None:
    """Return `cell` without the comments of its page, or None if it has no other text."""
    if cell is None or cell.page not in comments:
        return cell
    text = cell.text
    for comment in comments[cell.page]:
        if len(text.split()) >= _MIN_COMMENT_WORD_COUNT and text in comment:
            return None
        if text == comment or len(comment.split()) >= _MIN_COMMENT_WORD_COUNT:
            text = text.replace(comment, "")
    if text == cell.text:
        return cell
    return cell.replace_text(" ".join(text.split())) if text.strip() else None


class _Redactor:
    def __init__(self, documents: tuple[Document, Document], comments: Sequence[PageComments]) -> None:
        self._comments = comments
        self._file_names = [document.name for document in documents if Path(document.name).suffix]
        # The table of a single CSV file is named after that file.
        stems = [Path(name).stem for name in self._file_names if _CSV_LOCATION_PATTERN.match(name)]
        tables = (table for document in documents for table in document.tables if table.sheet_name in stems)
        self._file_table_names = {table.name for table in tables if not table.captions}

    def redact_text(self, text: str) -> str:
        for name in self._file_table_names:
            text = re.sub(rf"(?<=\b(?:in|of) ){re.escape(name)}(?!\w)", _UNTITLED_TABLE_NAME.lower(), text)
        return redact_quotation(text, self._file_names)

    def _redact_table_name(self, name: str) -> str:
        return _UNTITLED_TABLE_NAME if name in self._file_table_names else self.redact_text(name)

    def redact_location(self, location: str) -> str:
        return self.redact_text(_CSV_LOCATION_PATTERN.sub("", location)) or "the file"

    def _redact_cell(self, cell: TableCell) -> TableCell:
        return cell._replace(text=self.redact_text(cell.text), location=self.redact_location(cell.location))

    def redact_differences(self, differences: Iterable[Difference]) -> list[Difference]:
        """Return `differences` redacted, excluding those caused only by PDF comments extracted as page text."""
        redacted_differences = []
        for difference in differences:
            if difference.kind != "cell":
                old_cell, new_cell = map(_remove_comments, (difference.old, difference.new), self._comments)
                if (old_cell, new_cell) != (difference.old, difference.new) and (old_cell and old_cell.text) == (
                    new_cell and new_cell.text
                ):
                    continue
                difference = difference._replace(old=old_cell, new=new_cell)
            redacted_differences.append(self._redact_difference(difference))
        return redacted_differences

    def _redact_difference(self, difference: Difference) -> Difference:
        return difference._replace(
            table=difference.table and self._redact_table_name(difference.table),
            row=difference.row and self.redact_text(difference.row),
            column=difference.column and self.redact_text(difference.column),
            old=difference.old and self._redact_cell(difference.old),
            new=difference.new and self._redact_cell(difference.new),
            reason=difference.reason and self.redact_text(difference.reason),
        )

    def _redact_table(self, table: Table) -> Table:
        return replace(table, headers=list(map(self._redact_cell, table.headers)))

    def redact_pair(self, pair: TablePair) -> TablePair:
        return replace(
            pair,
            old=pair.old and self._redact_table(pair.old),
            new=pair.new and self._redact_table(pair.new),
            name=self._redact_table_name(pair.name),
            differences=self.redact_differences(pair.differences),
        )
