"""Editions typeset with ReportLab in random layouts, to test extraction on pages that filingkit did not render."""

import random
from dataclasses import dataclass, replace

from reportlab.lib.pdfencrypt import StandardEncryption
from reportlab.pdfbase.pdfdoc import PDFArray, PDFDictionary, PDFName
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.pdfgen.canvas import Canvas

from tests.support.oracle import BANDS

HEADERS = {
    "car-liability": "Commercial Automobile Experience Rating Plan, Section I - Liability",
    "car-physical-damage": "Commercial Automobile Experience Rating Plan, Section II - Physical Damage",
    "nc-liability": "North Carolina Reinsurance Facility, Experience Rating Plan",
}
CLASSES = {
    "taxi": "Taxicabs",
    "zone_rated": "Zone Rated",
    "all_other": "All Other",
    "publics_zone_rated": "Publics & Zone Rated",
    "bi": "Auto Liability-BI",
    "pd": "Auto Liability-PD",
}
GROUPS = {"aelr": ("Adjusted Expected Loss Ratio", "AELR"), "msl": ("Maximum Single Loss", "MSL")}


@dataclass(frozen=True)
class Layout:
    font: str = "Helvetica"
    size: float = 9
    pitch: float = 1.4
    padding: float = 14
    ruling: str = "bare"
    align: str = "right"
    head_align: str = "centre"
    spanning: bool = True
    shuffle_columns: bool = False
    repeat_heads: bool = True
    halves: bool = False
    blank_rows: bool = False
    any_order: bool = False
    jitter: float = 0
    overprint: bool = False
    spaces: bool = False
    dollar: bool = False
    commas: bool = True
    bare_point: bool = False
    footnotes: bool = False
    dash: str = " - "
    two_cells: bool = False
    open_end: str = "and Over"
    turned: int = 0
    sideways: bool = False
    stamp: str = ""
    stamp_text: str = "FILED 10/12/2031 No. 4471"
    locked: bool = False
    password: str = ""
    strike: str = ""
    factors_across: bool = True


def generate_random_layout(seed):
    rng = random.Random(seed)

    def choose_flag(probability=0.25):
        return rng.random() < probability

    return Layout(
        font=rng.choice(("Helvetica", "Times-Roman", "Courier")),
        size=rng.choice((7, 8, 9, 10)),
        pitch=rng.uniform(1.2, 1.8),
        padding=rng.uniform(8, 22),
        ruling=rng.choice(("bare", "grid", "boxes", "shaded", "underlined")),
        align=rng.choice(("right", "right", "centre", "left")),
        head_align=rng.choice(("centre", "centre", "right", "left")),
        spanning=choose_flag(0.6),
        shuffle_columns=choose_flag(0.4),
        repeat_heads=choose_flag(0.6),
        halves=choose_flag(),
        blank_rows=choose_flag(),
        any_order=choose_flag(),
        jitter=rng.choice((0, 0, 0.12)),
        overprint=choose_flag(0.15),
        spaces=choose_flag(0.15),
        dollar=choose_flag(),
        commas=choose_flag(0.7),
        bare_point=choose_flag(),
        footnotes=choose_flag(0.15),
        dash=rng.choice((" - ", "-", " – ", "–", " — ", " to ", "")),
        two_cells=choose_flag(0.4),
        open_end=rng.choice(("and Over", "& over", "or more", "and up")),
        turned=rng.choice((0, 0, 0, 90, 180, 270)),
        sideways=choose_flag(0.15),
        stamp=rng.choice(("", "", "slanted", "large", "small")),
        locked=choose_flag(0.15),
        strike=rng.choice(("", "", "", "line", "rectangle", "annotation")),
        factors_across=choose_flag(0.6),
    )


@dataclass(frozen=True)
class TypesetCell:
    """`old` is struck out before `text`, `mark` is a superscript after it, and `sign` is at the column's left."""

    text: str
    old: str = ""
    mark: str = ""
    sign: str = ""
    span: int = 1


class Typesetter:
    def __init__(self, path, layout=None, seed=0):
        self.layout = layout = layout or Layout()
        self.rng = random.Random(seed)
        encryption = StandardEncryption(layout.password, "owner", canModify=0, canCopy=0, strength=128)
        self.canvas = Canvas(
            str(path), invariant=True, encrypt=encryption if layout.locked or layout.password else None
        )
        self.marks, self.page, self.header = [], 0, ""
        self.width, self.height, self.y = 612, 792, 0

    def draw_edition(self, plan, effective, tables, old=None, prose=()):
        """With `old` tables and a layout that has `strike`, the result is a redline."""
        self.header = f"{HEADERS[plan]}   Revision Date {effective}" if effective else HEADERS[plan]
        old = old if old and self.layout.strike else tables
        self.start_page(612)
        for line in prose:
            self.draw_table([], [[line]] if isinstance(line, TypesetCell) else [[TypesetCell(line)]], "")
        for name, rows in tables.items():
            if name == BANDS[plan]:
                self.draw_band_table(name, rows, old[name])
            else:
                self.draw_factor_table(name, rows, old[name])
        return self

    def save(self):
        self.finish_page()
        self.canvas.save()

    def build_number_cell(self, text, old=""):
        def format_value(value):
            if "." in value:
                return value.removeprefix("0") if self.layout.bare_point else value
            value = f"{int(value):,}" if self.layout.commas and value else value
            return (
                value.replace(",", self.rng.choice((", ", " ,", " ")))
                if self.layout.spaces and self.rng.random() < 0.2
                else value
            )

        mark = "1" if self.layout.footnotes and self.rng.random() < 0.05 else ""
        return TypesetCell(format_value(text), format_value(old) if old and old != text else "", mark)

    def draw_factor_table(self, name, rows, old):
        key, *series = rows[0]
        title = f"Table {name[-1].upper()} - {'Premium Detrend' if key == 'year' else 'Loss Development'} Factors"
        years = {"1": "Latest Year", "2": "2nd Latest Year", "3": "3rd Latest Year"}
        labels = [years[row[key]] if key == "year" else row[key] for row in rows]
        if self.layout.shuffle_columns:
            self.rng.shuffle(series)
        cells = {
            column_name: [
                self.build_number_cell(row[column_name], old_row[column_name])
                for row, old_row in zip(rows, old, strict=True)
            ]
            for column_name in series
        }
        titles = {column_name: CLASSES.get(column_name, "Factor") for column_name in series}
        if not self.layout.factors_across:
            header_rows = [
                [
                    TypesetCell("Year" if key == "year" else "Maturity (Months)"),
                    *(TypesetCell(titles[column_name]) for column_name in series),
                ]
            ]
            body = [
                [TypesetCell(label), *(cells[column_name][index] for column_name in series)]
                for index, label in enumerate(labels)
            ]
        else:
            header_rows, body = [], []
            for start in range(0, len(rows), 4):
                body.append(
                    [
                        TypesetCell(""),
                        *(TypesetCell(x if key == "year" else f"({x} Months)") for x in labels[start : start + 4]),
                    ]
                )
                body += [
                    [TypesetCell(titles[column_name]), *cells[column_name][start : start + 4]] for column_name in series
                ]
        self.draw_table(header_rows, body, title, keep_together=True)

    def draw_band_table(self, name, rows, old):
        layout = self.layout
        families = [
            [column_name for column_name in rows[0] if column_name.startswith(prefix)]
            for prefix in ("credibility", "aelr", "msl")
        ]
        if layout.shuffle_columns:
            for group in (*families, families):
                self.rng.shuffle(group)
        two_cells = layout.two_cells or not layout.dash
        top = [TypesetCell("", span=1 + two_cells)]
        names = [["Premium", "From"], ["Premium", "To"]] if two_cells else [["Premium", "Level"]]
        for family in families:
            group = GROUPS.get(family[0].partition("_")[0])
            spans = layout.spanning and len(family) > 1
            top.append(TypesetCell(group[0] if spans else "", span=len(family)))
            for column in family:
                class_title = CLASSES.get(column.partition("_")[2])
                words = (class_title or (group[0] if group else "Credibility")).replace(" &", "_&").split()
                names.append(
                    [*([group[1]] if class_title and not spans else []), *(w.replace("_", " ") for w in words)]
                )
        depth = max(map(len, names))
        header_rows = [
            top,
            *([TypesetCell(([""] * depth + words)[index - depth]) for words in names] for index in range(depth)),
        ]
        body = []
        for row, old_row in zip(rows, old, strict=True):
            start, end = (
                self.build_number_cell(row[column_name], old_row[column_name])
                for column_name in ("premium_from", "premium_to")
            )
            start = replace(start, mark="", sign="$" * layout.dollar)
            end = end if row["premium_to"] else TypesetCell(layout.open_end)
            dash = layout.dash if row["premium_to"] else " "
            if two_cells:
                ends = [replace(start, text=start.text + dash.rstrip()), end]
            else:
                ends = [replace(start, text=start.text + dash + end.text, old=start.old and start.old + dash + end.old)]
            body.append(
                [
                    *ends,
                    *(
                        self.build_number_cell(row[column_name], old_row[column_name])
                        for family in families
                        for column_name in family
                    ),
                ]
            )
        if layout.halves:
            half = (len(body) + 1) // 2
            header_rows = [row + row for row in header_rows]
            body = [
                row + (body[half + index] if half + index < len(body) else []) for index, row in enumerate(body[:half])
            ]
        title = f"Table {name[-1].upper()} - Credibility, Adjusted Expected Loss Ratios and Maximum Single Losses"
        self.draw_table(header_rows, body, title, on_new_page=True)

    def measure_text(self, text, scale=1):
        return stringWidth(text, self.layout.font, self.layout.size * scale)

    def draw_table(self, header_rows, body, title, *, keep_together=False, on_new_page=False):
        layout, line_pitch = self.layout, self.layout.size * self.layout.pitch
        widths = [0.0] * max(map(len, body))
        for row in sorted((*header_rows, *body), key=lambda row: max(cell.span for cell in row)):
            column_index = 0
            for cell in row:
                cell_width = self.measure_text(cell.old + cell.text + cell.mark + cell.sign * 3) + layout.padding
                extra_width = max(cell_width - sum(widths[column_index : column_index + cell.span]), 0) / cell.span
                widths[column_index : column_index + cell.span] = [
                    width + extra_width for width in widths[column_index : column_index + cell.span]
                ]
                column_index += cell.span
        page_width = max(sum(widths), self.measure_text(title)) + 80
        if on_new_page or page_width > self.width or (keep_together and self.y - (len(body) + 4) * line_pitch < 60):
            self.start_page(page_width)
        first = True
        for index, row in enumerate(body):
            if self.y < 70:
                self.start_page(page_width)
                first = layout.repeat_heads
            if first and title:
                self.y -= line_pitch
                self.queue_text(title, 40, self.y)
                self.y -= 1.5 * line_pitch
                for header_row in header_rows:
                    self.draw_row(header_row, widths, layout.head_align, 1)
            first = False
            self.draw_row(row, widths, layout.align if title else "left", index)
            self.y -= line_pitch * (layout.blank_rows and on_new_page and index % 5 == 4)

    def draw_row(self, cells, widths, align, index):
        layout, canvas = self.layout, self.canvas
        line_pitch, x, column_index, y = layout.size * layout.pitch, 40, 0, self.y
        bottom = y - 0.2 * layout.size - (line_pitch - layout.size) / 2
        if layout.ruling == "shaded" and index % 2:
            canvas.setFillGray(0.88)
            canvas.rect(x, bottom, sum(widths), line_pitch, stroke=0, fill=1)
            canvas.setFillGray(0)
        for cell in cells:
            width = sum(widths[column_index : column_index + cell.span])
            text_width, sign = self.measure_text(cell.old + cell.text), self.measure_text(cell.sign * 3)
            free_width = width - layout.padding - text_width - sign
            left = x + layout.padding / 2 + sign + {"left": 0, "centre": free_width / 2, "right": free_width}[align]
            baseline = y + self.rng.uniform(-1, 1) * layout.jitter * layout.size
            self.queue_text(cell.sign, x + layout.padding / 2, baseline)
            self.queue_text(cell.old, left, baseline)
            self.queue_text(cell.text, left + self.measure_text(cell.old), baseline)
            self.queue_text(cell.mark, left + text_width, baseline + 0.35 * layout.size, 0.6)
            if cell.old:
                self.draw_strikethrough(left, left + self.measure_text(cell.old), baseline)
            if cell.old or (layout.ruling == "underlined" and cell.text):
                canvas.line(left + self.measure_text(cell.old), baseline - 1.2, left + text_width, baseline - 1.2)
            if layout.ruling == "boxes":
                canvas.rect(x, bottom, width, line_pitch)
            elif layout.ruling == "grid":
                canvas.lines([(x, bottom, x + width, bottom), (x, bottom, x, bottom + line_pitch)])
            x, column_index = x + width, column_index + cell.span
        self.y -= line_pitch

    def draw_strikethrough(self, x0, x1, baseline):
        size = self.layout.size
        if self.layout.strike == "line":
            self.canvas.line(x0, baseline + 0.3 * size, x1, baseline + 0.3 * size)
        elif self.layout.strike == "rectangle":
            self.canvas.rect(x0, baseline + 0.25 * size, x1 - x0, 0.6, stroke=0, fill=1)
        else:
            corners = [(x0, baseline + 0.8 * size), (x1, baseline + 0.8 * size), (x0, baseline - 2), (x1, baseline - 2)]
            corners = [self.canvas.absolutePosition(*corner) for corner in corners]
            xs, ys = zip(*corners, strict=True)
            entries = {"Type": PDFName("Annot"), "Subtype": PDFName("StrikeOut")}
            entries["Rect"] = PDFArray([min(xs), min(ys), max(xs), max(ys)])
            entries["QuadPoints"] = PDFArray([value for corner in corners for value in corner])
            self.canvas._addAnnotation(PDFDictionary(entries))

    def queue_text(self, text, x, y, scale=1):
        for shift in (0, 0.3) if self.layout.overprint and self.rng.random() < 0.5 else (0,):
            self.marks += [(text, x + shift, y, scale)] if text else []

    def start_page(self, width):
        self.finish_page()
        layout, canvas = self.layout, self.canvas
        self.width, self.height = (612, 792) if width <= 612 else (max(width, 792), 612)
        rotation = layout.turned or 90 * layout.sideways
        # ReportLab swaps the sides of a page whose /Rotate is a quarter turn.
        swaps_dimensions = rotation % 180 and not layout.turned
        canvas.setPageSize((self.height, self.width) if swaps_dimensions else (self.width, self.height))
        canvas.setPageRotation(layout.turned)
        canvas.translate(
            *{0: (0, 0), 90: (self.height, 0), 180: (self.width, self.height), 270: (0, self.width)}[rotation]
        )
        canvas.rotate(rotation)
        canvas.setLineWidth(0.5)
        self.page += 1
        self.queue_text(self.header, 40, self.height - 36, 0.85)
        self.queue_text(f"Page {self.page}", self.width / 2, 28)
        self.y = self.height - 70

    def finish_page(self):
        if not self.page:
            return
        canvas, layout = self.canvas, self.layout
        if layout.any_order:
            self.rng.shuffle(self.marks)
        for text, x, y, scale in self.marks:
            canvas.setFont(layout.font, layout.size * scale)
            canvas.drawString(x, y, text)
        if layout.stamp:
            canvas.translate(90, self.height * 0.55)
            canvas.rotate(35 if layout.stamp == "slanted" else 0)
            canvas.setFillColorRGB(0.85, 0.3, 0.3)
            canvas.setFont("Helvetica-Bold", 13 if layout.stamp == "small" else 44)
            canvas.drawString(0, 0, layout.stamp_text)
        canvas.showPage()
        self.marks = []


def typeset_edition(path, plan, tables, layout=None, *, effective="2031.07.01", old=None, prose=(), seed=0):
    Typesetter(path, layout, seed).draw_edition(plan, effective, tables, old, prose).save()
    return path
