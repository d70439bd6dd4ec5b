"""Generated rate pages, as a PDF and as the workbook that they were printed from."""

import random
from decimal import ROUND_HALF_UP, Decimal

import openpyxl
from reportlab.pdfgen.canvas import Canvas

ROW_HEIGHT, COLUMN_WIDTH, LEFT, TOP, ROWS_PER_PAGE = 14, 90, 70, 680, 40


def generate_exhibits(seed=0):
    """Return the header row and the unrounded body rows of each exhibit, by label and title."""
    rng = random.Random(seed)

    def generate_factor():
        return Decimal(rng.randrange(50_000, 300_000)) / 100_000

    territories = [
        [f"{number:03}", form, generate_factor(), generate_factor()]
        for number in range(1, 51)
        for form in ("Fleet", "Other")
    ]
    return {
        ("Exhibit 1", "Base Rate"): [["Base Rate"], [Decimal("412.5")]],
        ("Exhibit 2", "Territory Factors"): [["Territory", "Class", "Liability", "Collision"], *territories],
        ("Exhibit 3", "Age Factors"): [["Age", "Factor"], *([age, generate_factor()] for age in range(1, 13))],
        ("Exhibit 4", "Symbol Factors"): [["Age", "Factor"], *([age, generate_factor()] for age in range(1, 13))],
    }


def format_cell(cell):
    return str(cell.quantize(Decimal("0.001"), ROUND_HALF_UP) if isinstance(cell, Decimal) else cell)


def draw_table(canvas, rows, left=LEFT, top=TOP, ruled=True, width=COLUMN_WIDTH):
    canvas.setFont("Helvetica", 9)
    for row_index, row in enumerate(rows):
        for column_index, cell in enumerate(row):
            canvas.drawCentredString(
                left + (column_index + 0.5) * width, top - (row_index + 1) * ROW_HEIGHT + 4, format_cell(cell)
            )
    if ruled:
        canvas.grid(
            [left + column_index * width for column_index in range(len(rows[0]) + 1)],
            [top - edge_index * ROW_HEIGHT for edge_index in range(len(rows) + 1)],
        )


def draw_page_decorations(canvas, label, title):
    canvas.setFont("Helvetica-Bold", 10)
    canvas.drawRightString(560, 760, label)
    canvas.drawString(LEFT, 730, "Harbor Mutual")
    canvas.drawString(LEFT, 717, title)
    canvas.setFont("Helvetica", 9)
    canvas.drawString(LEFT, 30, f"Page {canvas.getPageNumber()}")
    canvas.drawRightString(560, 30, "Edition 1/1/2031")


def write_pdf(path, tables, *, ruled=True, repeat=True, per_page=ROWS_PER_PAGE, note=""):
    canvas = Canvas(str(path), pagesize=(612, 792))
    for (label, title), (headers, *rows) in tables.items():
        for start in range(0, len(rows), per_page):
            draw_page_decorations(canvas, label, title)
            draw_table(canvas, [headers] * (repeat or not start) + rows[start : start + per_page], ruled=ruled)
            if note and label == "Exhibit 3":
                canvas.drawString(LEFT, 400, note)
            canvas.showPage()
    canvas.save()
    return path


def write_workbook(path, tables, rng=None, *, titled=True):
    """Write one sheet for each table. With `rng`, the sheets, rows and columns are shuffled."""
    workbook, items = openpyxl.Workbook(), list(tables.items())
    workbook.remove(workbook.active)
    for number, ((label, title), (headers, *rows)) in enumerate(rng.sample(items, len(items)) if rng else items):
        sheet = workbook.create_sheet(f"Tab{number}")
        column_order = rng.sample(range(len(headers)), len(headers)) if rng else range(len(headers))
        for line in [[label], [title], []] if titled else []:
            sheet.append(line)
        for row in [headers, *(rng.sample(rows, len(rows)) if rng else rows)]:
            sheet.append([row[index] for index in column_order])
    workbook.save(path)
    return path
