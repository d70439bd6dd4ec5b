"""Invented actuarial exhibits and rate pages, set as a spreadsheet prints them, in any of its usual styles."""

import random
import re
from dataclasses import dataclass, field

from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.pdfgen.canvas import Canvas

FONTS = [("Helvetica", "Helvetica-Bold"), ("Times-Roman", "Times-Bold"), ("Helvetica", "Helvetica-Bold")]
FONTS += [("Courier", "Courier-Bold")]
NOTES = [[], ["Notes:", "(2) From Exhibit 3, Sheet 2", "(4) = (2) x (3)"], ["* Losses are capped at $100,000 a claim."]]
PAGE, MARGIN = (1000, 1000), 40


@dataclass
class Exhibit:
    """Each of `headers` is a column's lines. `groups` are (text, first column, columns). None is a blank row."""

    title: str
    headers: list
    rows: list
    groups: list = field(default_factory=list)
    is_numbered: bool = False
    panels: int = 1
    notes: list = field(default_factory=list)

    def flatten_headers(self):
        def get_spanners(index):
            return [text for text, first, count in self.groups if first <= index < first + count]

        numbers = [[f"({index + 1})"] * self.is_numbered for index in range(len(self.headers))]
        return [" ".join([*numbers[index], *get_spanners(index), *lines]) for index, lines in enumerate(self.headers)]

    def get_nonblank_rows(self):
        return [row for row in self.rows if row]


class Style:
    def __init__(self, rng):
        self.plain, bold = rng.choice(FONTS)
        self.bold, self.header_font = bold, rng.choice([bold, bold, self.plain])
        self.size = rng.choice([7, 8, 9, 10])
        self.line_pitch = self.size * rng.uniform(1.2, 1.5)
        self.padding = self.size * rng.uniform(1.2, 4)
        self.value_alignment = rng.choice(["right", "right", "centre"])
        self.header_alignment = rng.choice([self.value_alignment, "centre"])
        self.stub = rng.choice(["left", "centre", "centre"])
        self.stub_header_alignment = rng.choice([self.stub, self.stub, self.header_alignment])
        self.rulings = rng.choice(["none", "underlines", "line", "line", "box", "columns", "grid"])
        self.caption = rng.choice(["left", "left", "centre"])
        self.caption_gap = rng.choice([1, 2, 2]) if self.caption == "left" else 2
        self.is_even = rng.random() < 0.5
        self.gutter = self.size * rng.uniform(1.5, 5)
        self.is_accounting = self.value_alignment == "right" and rng.random() < 0.5
        self.has_space_over_rows = rng.random() < 0.3 and self.rulings != "grid"


class Printer:
    def __init__(self, path, style):
        self.canvas, self.style = Canvas(str(path), pagesize=PAGE), style
        self.canvas.setLineWidth(0.5)

    def draw_text(self, text, left, right, y, align, font=None, underline=False):
        font, size = font or self.style.plain, self.style.size
        width = stringWidth(text, font, size)
        x = {"left": left + 2, "right": right - 2 - width, "centre": (left + right - width) / 2}[align]
        self.canvas.setFont(font, size)
        self.canvas.drawString(x, y - self.style.line_pitch + 0.3 * size, text)
        if underline and text:
            self.canvas.line(
                x, y - self.style.line_pitch + 0.18 * size, x + width, y - self.style.line_pitch + 0.18 * size
            )

    def measure_columns(self, exhibit):
        style, rows = self.style, exhibit.get_nonblank_rows()
        texts = [[*lines, *(row[index] for row in rows)] for index, lines in enumerate(exhibit.headers)]
        widths = [max(stringWidth(text, style.bold, style.size) for text in item) + style.padding for item in texts]
        if style.is_even:
            widths[1:] = [max(widths[1:])] * len(widths[1:])
        for text, first, count in exhibit.groups:
            missing_width = (
                stringWidth(text, style.bold, style.size) + style.padding - sum(widths[first : first + count])
            )
            widths[first : first + count] = [
                item + max(missing_width, 0) / count for item in widths[first : first + count]
            ]
        return widths

    def draw_exhibit(self, exhibit, left, top):
        """Return the x of its right edge and the y of its bottom."""
        style, widths = self.style, self.measure_columns(exhibit)
        rows_per_panel = -(-len(exhibit.rows) // exhibit.panels)
        right = left + exhibit.panels * (sum(widths) + style.gutter) - style.gutter
        self.draw_text(exhibit.title, left, right, top, style.caption, style.bold)
        bottoms = []
        for panel in range(exhibit.panels):
            edges = [
                left + panel * (sum(widths) + style.gutter) + sum(widths[:index]) for index in range(len(widths) + 1)
            ]
            rows = exhibit.rows[panel * rows_per_panel : (panel + 1) * rows_per_panel]
            bottoms.append(self.draw_panel(exhibit, rows, edges, top - style.caption_gap * style.line_pitch))
        for index, note in enumerate(exhibit.notes):
            self.draw_text(note, left, right, min(bottoms) - style.line_pitch * (index == 0), "left")
            bottoms.append(min(bottoms) - style.line_pitch * (1 + (index == 0)))
        return max(right, left + stringWidth(exhibit.title, style.bold, style.size)), min(bottoms)

    def draw_panel(self, exhibit, rows, edges, top):
        style, line = self.style, self.canvas.line
        y = header_bottom = self.draw_headers(exhibit, edges, top)
        for row in [None] * style.has_space_over_rows + rows:
            for index, text in enumerate(row or ()):
                if style.is_accounting and index and text.startswith("$"):
                    self.draw_text("$", edges[index] + style.size / 2, edges[index + 1], y, "left")
                    text = text[1:]
                self.draw_text(text, edges[index], edges[index + 1], y, style.value_alignment if index else style.stub)
            y -= style.line_pitch
            if style.rulings == "grid":
                line(edges[0], y, edges[-1], y)
        if style.rulings not in ("none", "underlines"):
            line(edges[0], header_bottom, edges[-1], header_bottom)
        if style.rulings in ("box", "columns", "grid"):
            self.canvas.rect(edges[0], y, edges[-1] - edges[0], top - y)
        for index in range(1, len(edges) - 1) if style.rulings in ("columns", "grid") else ():
            is_spanned = any(first < index < first + count for _, first, count in exhibit.groups)
            line(edges[index], top - style.line_pitch * (is_spanned * (1 + exhibit.is_numbered)), edges[index], y)
        return y

    def draw_headers(self, exhibit, edges, y):
        style, font = self.style, self.style.header_font
        if exhibit.is_numbered:
            for index in range(len(edges) - 1):
                self.draw_text(
                    f"({index + 1})",
                    edges[index],
                    edges[index + 1],
                    y,
                    style.header_alignment if index else style.stub_header_alignment,
                    font,
                )
            y -= style.line_pitch
        grouped = {index for _, first, count in exhibit.groups for index in range(first, first + count)}
        depth = max(len(lines) + (index in grouped) for index, lines in enumerate(exhibit.headers))
        for text, first, count in exhibit.groups:
            self.draw_text(text, edges[first], edges[first + count], y, "centre", font)
            if style.rulings != "none":
                inset = 3 * (style.rulings in ("underlines", "line"))
                self.canvas.line(
                    edges[first] + inset, y - style.line_pitch, edges[first + count] - inset, y - style.line_pitch
                )
        for index, lines in enumerate(exhibit.headers):
            for number, text in enumerate(lines, depth - len(lines)):
                is_underlined = style.rulings == "underlines" and number == depth - 1
                align = style.header_alignment if index else style.stub_header_alignment
                self.draw_text(
                    text, edges[index], edges[index + 1], y - number * style.line_pitch, align, font, is_underlined
                )
        return y - depth * style.line_pitch


def generate_triangles(rng):
    count, first = rng.randint(5, 9), rng.choice([12, 12, 15, 18])
    origin = rng.choice(["{}", "{}", "12/31/{}", "{}-1", "AY {}", "{}Q4", "7/1/{}", "Jun-{}"])
    stub = rng.choice([["Accident", "Year"], ["Accident Year"], ["AY"], ["Year", "Ending"], ["Policy", "Year"], []])
    age = rng.choice([["{}"], ["{}"], ["{} Months"], ["{} mos"], ["{}", "Months"]])
    link = rng.choice([["{}-{}"], ["{} - {}"], ["{}:{}"], ["{} to {}"], ["{}/{}"], ["{} to", "{}"]])
    tail, diagonals = rng.choice(["", "", "{}-Ult", "Tail", "To Ult"]), rng.choice([count, count, 4])
    group = rng.choice(["", "", "Months of Development", "Evaluated as of"])
    ages = range(first, first + 12 * count, 12)
    for title in rng.sample(["Paid", "Incurred", "Bodily Injury"], rng.randint(1, 2)):
        values = [[f"{rng.randrange(900, 3_000_000):,}" for _ in range(count - index)] for index in range(count)]
        rows = [
            [origin.format(2010 + index), *_blank_early_diagonals(item, diagonals), *[""] * index]
            for index, item in enumerate(values)
        ]
        headers = [[line.format(item) for line in age] for item in ages]
        yield Exhibit(f"{title} Losses", [stub, *headers], rows, [(group, 1, count)] * bool(group))
        values = [
            _blank_early_diagonals(_generate_factors(rng, count - 1 - index), diagonals) for index in range(count - 1)
        ]
        rows = [[origin.format(2010 + index), *item, *[""] * index] for index, item in enumerate(values)]
        names = rng.choice([["Average", "3 Yr Avg", "Selected"], ["All Years", "5 ex Hi/Lo", "Prior", "Selected"], []])
        rows += [None] * rng.randint(0, bool(names)) + [[name, *_generate_factors(rng, count - 1)] for name in names]
        headers = ["\n".join(link).format(item, item + 12).split("\n") for item in ages[:-1]]
        if tail and names:
            headers.append([tail.format(ages[-1])])
            rows = [row and [*row, "1.005" * (row[0] == "Selected")] for row in rows]
        yield Exhibit(f"{title} Link Ratios", [stub, *headers], rows, [(group, 1, len(headers))] * bool(group))


def _blank_early_diagonals(values, diagonals):
    return [value * (index >= len(values) - diagonals) for index, value in enumerate(values)]


def _generate_factors(rng, count):
    return [f"{rng.uniform(0.95, 2):.3f}" for _ in range(count)]


def generate_class_rates(rng):
    headers = rng.choice(
        [
            [["Class", "Code"], ["Rate"], ["Min", "Prem"], ["ELR"], ["D", "Ratio"]],
            [["CLASS", "CODE"], ["LOSS", "COST"]],
            [["Code", "No."], ["Manual", "Rate"], ["Minimum", "Premium"], ["Loss", "Constant"]],
            [["Code"], ["Rate"]],
        ]
    )
    panels = rng.randint(2, 3 if len(headers) > 2 else 6)
    depth, is_spaced, rows = rng.choice([15, 20, 30]), rng.randint(0, 1), []
    for index, code in enumerate(sorted(rng.sample(range(9999), panels * depth - rng.randrange(4)))):
        figures = [f"{rng.uniform(0, 30):.2f}", str(rng.randint(200, 1500)), *_generate_factors(rng, 2)]
        if rng.random() < 0.08:
            figures = [rng.choice(["-", "a", "(a)"])] * 4
        rows.append([f"{code:04}{rng.choice(['', '', '', '', 'F', '*', 'X', 'D'])}", *figures[: len(headers) - 1]])
        rows += [None] * (is_spaced and index % 5 == 4)
    rows += [None] * (panels * (depth + is_spaced * depth // 5) - len(rows))
    yield Exhibit("Advisory Rates", headers, rows, panels=panels)


def generate_bands(rng):
    panels, rows, low = rng.randint(1, 3), [], 0
    in_one_cell = rng.choice(["", "", "{} - {}", "{} to {}"])
    for index in range(panels * rng.randint(10, 25)):
        high = low + rng.randrange(1000, 3000 + low // 8)
        ends = [f"{low:,}", f"{high:,}"]
        rows.append([*([in_one_cell.format(*ends)] if in_one_cell else ends), f"{0.04 + index / 100:.2f}"])
        low = high + 1
    headers = [rng.choice([["Expected Losses"], ["Expected", "Losses"]])] if in_one_cell else [["From"], ["To"]]
    groups = [] if in_one_cell else [("Expected Losses", 0, 2)]
    yield Exhibit("Table of Weights", [*headers, ["Weighting", "Value"]], rows, groups, panels=panels)


def generate_territories(rng):
    for title in rng.sample(["Liability Rates", "Fleet Rates", "Bus Rates"], rng.randint(1, 2)):
        subheaders = rng.choice([["BI", "PD"], ["BI", "PD", "PIP"], ["Fleet", "Non-Fleet"], ["$250", "$500", "$1,000"]])
        name = rng.choice(["Territory {}", "Territory 0{}", "Zone {}", "Age Group {}", "Protection Class {}"])
        groups = [
            (name.format(index + 1), 1 + index * len(subheaders), len(subheaders)) for index in range(rng.randint(2, 4))
        ]
        keys = rng.choice([["1A", "1B", "2A-1", "2A-2", "2C", "3", "6AF"], ["Light", "Medium", "Heavy", "Extra Heavy"]])
        rows = [[key, *(f"{rng.randint(90, 1900):,}" for _ in subheaders * len(groups))] for key in keys]
        rows += [["All Other", *[rng.choice(["Refer", "No Charge", "N/A"])] * len(rows[0][1:])]] * rng.randint(0, 1)
        yield Exhibit(title, [["Class"], *([header] for header in subheaders * len(groups))], rows, groups)


def generate_indications(rng):
    columns = [
        (["Earned", "Premium"], "${:,.0f}", 9e6),
        (["On-Level", "Factor"], "{:.3f}", 2),
        (["Premium at", "Current", "Rates"], "{:,.0f}", 9e6),
        (["Incurred", "Losses", "& ALAE"], "{:,.0f}", 5e6),
        (["Losses", "as of", "3/31/2024"], "{:,.0f}", 5e6),
        (["Trend"], "{:.3f}", 2),
        (["Loss", "Ratio", "(4)/(2)"], "{:.1%}", 1),
        (["Claims"], "{:,.0f}", 900),
        (["Weight"], "{:.0%}", 1),
        (["Paid", "Losses", "($000)"], "${:,.0f}", 9000),
        (["Change"], "({:.1%})", 0.2),
        (["Factor to", "7/1/2026"], "{:.4f}", 2),
        (["Ultimate", "= (2) x (3)"], "{:,.0f}", 5e6),
        (["$100,000", "Basic Limit", "Losses"], "{:,.0f}", 5e6),
    ]
    is_numbered = rng.random() < 0.7
    for title in rng.sample(["Bodily Injury", "Property Damage", "Collision"], rng.randint(1, 3)):
        selected_columns = rng.sample(columns, rng.randint(3, 7))
        rows = [
            [
                str(2019 + index),
                *(
                    number_format.format(rng.uniform(0.1, 1) * max_value)
                    for _, number_format, max_value in selected_columns
                ),
            ]
            for index in range(5)
        ]
        sums = (sum(int(re.sub(r"\D", "", cell)) for cell in column) for column in list(zip(*rows, strict=True))[1:])
        total = [
            "Total",
            *(
                number_format.format(column_sum) if max_value > 2 else ""
                for (_, number_format, max_value), column_sum in zip(selected_columns, sums, strict=True)
            ),
        ]
        rows += [*[None] * rng.randint(0, 1), total] * any(total[1:])
        headers = [["Accident", "Year"], *(lines for lines, _, _ in selected_columns)]
        yield Exhibit(title, headers, rows, is_numbered=is_numbered, notes=rng.choice(NOTES))


#: The keys are part of each page's random seed.
EXHIBIT_GENERATORS = {
    "triangles": generate_triangles,
    "class_rates": generate_class_rates,
    "bands": generate_bands,
    "territories": generate_territories,
    "indications": generate_indications,
}


def write_exhibit_page(path, kind, seed):
    """Write a page of `kind`, a key of `EXHIBIT_GENERATORS`, and return the exhibits that fit on it."""
    rng = random.Random(f"{kind} {seed}")
    printer, exhibits = Printer(path, Style(rng)), list(EXHIBIT_GENERATORS[kind](rng))
    style, top = printer.style, PAGE[1] - MARGIN
    printer.draw_text("Exhibit 4", MARGIN, PAGE[0] - MARGIN, top, "right")
    printer.draw_text(
        "Harbor Mutual Insurance Company", MARGIN, MARGIN + 500, top - style.line_pitch, "centre", style.bold
    )
    fits_twice = all(
        candidate.panels == 1 and sum(printer.measure_columns(candidate)) < PAGE[0] / 2 - 2 * MARGIN
        for candidate in exhibits
    )
    exhibits_per_row = 2 if fits_twice and kind == "triangles" and rng.random() < 0.4 else 1
    top, drawn_exhibits = top - 4 * style.line_pitch, []
    for start in range(0, len(exhibits), exhibits_per_row):
        left, bottoms = MARGIN, []
        for exhibit in exhibits[start : start + exhibits_per_row]:
            is_too_wide = exhibit.panels * (sum(printer.measure_columns(exhibit)) + style.gutter) > PAGE[0] - MARGIN
            if not is_too_wide and top - (len(exhibit.rows) / exhibit.panels + 12) * style.line_pitch > MARGIN:
                right, bottom = printer.draw_exhibit(exhibit, left, top)
                left, bottoms, drawn_exhibits = right + 2 * style.gutter, [*bottoms, bottom], [*drawn_exhibits, exhibit]
        top = min(bottoms, default=top) - rng.randint(1, 2) * style.line_pitch
    printer.canvas.save()
    return drawn_exhibits
