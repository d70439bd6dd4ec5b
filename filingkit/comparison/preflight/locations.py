"""The text cells of a document, and findings that are located at one."""

from collections.abc import Iterator

from filingkit.core.diagnostics import Finding, Severity
from filingkit.documents.model import Document, Paragraph, Table, TableCell


def build_cell_finding(cell: TableCell, severity: Severity, code: str, cause: str, remedy: str = "") -> Finding:
    """Return a finding at `cell`. A location that is not a page is included in the message."""
    prefix = "" if cell.page or cell.location in ("", "the file") else f"At {cell.location}: "
    return Finding(severity=severity, code=code, message=prefix + cause, page=cell.page).append_remedy(remedy)


def iter_text_cells(document: Document) -> Iterator[tuple[TableCell, Paragraph | Table]]:
    """Yield each paragraph as one cell, and each nonempty table cell, with the block that contains it."""
    for block in document.blocks:
        if isinstance(block, Paragraph) and block.lines:
            yield block.lines[0].replace_text(block.text), block
        elif isinstance(block, Table):
            yield from ((cell, block) for cell in block.get_cells() if cell.text)


def is_margin_text(block: Paragraph | Table) -> bool:
    return isinstance(block, Paragraph) and (block.kind == "page_decoration" or bool(block.layout.page_edge))
