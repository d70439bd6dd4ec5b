"""Building PDF pages from explicitly positioned text and rulings, and reading their tables."""

from reportlab.pdfgen.canvas import Canvas

from filingkit.documents.backends.pdf.document import ignore_progress
from filingkit.documents.packed_rows import iter_table_diagnostics, iter_text_rows
from filingkit.documents.tables.validation.unassigned_numbers import find_diagnostics_outside_tables
from filingkit.services.documents.pdf_loader import ReadOptions, read_pdf_document

LINE_PITCH = 13
PAGE_WIDTH, PAGE_HEIGHT = 612, 792


class PageBuilder:
    """Y coordinates are from the top. A leading `*` makes a text bold, and leading spaces indent a cell."""

    def __init__(self, path):
        self.path, self.canvas = path, Canvas(str(path), pagesize=(PAGE_WIDTH, PAGE_HEIGHT))

    def draw_text(self, text, x, y, size=9):
        self.canvas.setFont("Helvetica-Bold" if text.startswith("*") else "Helvetica", size)
        self.canvas.drawString(x, PAGE_HEIGHT - y, text.removeprefix("*"))

    def draw_rows(self, rows, x_positions, top, pitch=LINE_PITCH):
        for row_index, row in enumerate(rows):
            for x, text in zip(x_positions, row, strict=False):
                self.draw_text(text.lstrip(), x + 4 * (len(text) - len(text.lstrip())), top + row_index * pitch)

    def draw_horizontal_ruling(self, y, left, right):
        self.canvas.line(left, PAGE_HEIGHT - y, right, PAGE_HEIGHT - y)

    def draw_vertical_ruling(self, x, top, bottom):
        self.canvas.line(x, PAGE_HEIGHT - top, x, PAGE_HEIGHT - bottom)

    def draw_ruled_table(self, rows, edges, top):
        self.draw_rows(rows, [x + 4 for x in edges], top + 10)
        self.canvas.grid(edges, [PAGE_HEIGHT - top - index * LINE_PITCH for index in range(len(rows) + 1)])

    def finish_page(self):
        self.canvas.showPage()

    def read_with_diagnostics(self):
        """Save the PDF. Return the name and rows of each table, and all diagnostics."""
        self.canvas.save()
        self.document = read_pdf_document(ReadOptions(self.path), ignore_progress)
        return [(table.name, get_table_texts(table)) for table in self.document.tables], list_diagnostics(self.document)

    def read_tables(self):
        """Return the name and rows of each table, asserting that there are no diagnostics."""
        tables, diagnostics = self.read_with_diagnostics()
        assert diagnostics == []
        return tables

    def read_single_table(self):
        [(_, rows)] = self.read_tables()
        return rows


def get_table_texts(table):
    return [table.header_texts, *iter_text_rows(table.rows)]


def list_diagnostics(document):
    table_diagnostics = (diagnostic for table in document.tables for diagnostic in iter_table_diagnostics(table))
    return [*find_diagnostics_outside_tables(document), *table_diagnostics]


def strip_markup(rows):
    """Return `rows` without the indents and bold markers that `PageBuilder` interprets."""
    return [[text.strip().removeprefix("*") for text in row] for row in rows]
