"""Generating rate tables as HTML in random styles, with their expected content, and printing them with a browser."""

import random
from typing import NamedTuple

from filingkit.documents.backends.pdf.document import ignore_progress
from filingkit.documents.packed_rows import iter_text_rows
from filingkit.services.documents.pdf_loader import ReadOptions, read_pdf_document
from tests.support.page_builder import list_diagnostics

BORDERS = [
    "",
    "td, th {border: 1px solid}",
    "td, th {border-bottom: 1px solid #888}",
    "thead {border-bottom: 1px solid}",
    "table {border-top: 2px solid; border-bottom: 2px solid} thead {border-bottom: 1px solid}",
    "table {border: 1px solid} td, th {border-left: 1px solid} thead {border-bottom: 1px solid}",
    "table {border: 1px solid} thead {border-bottom: 1px solid}",
    "th {background: #234; color: #fff} tbody tr:nth-child(even) {background: #eee}",
    "th {text-decoration: underline}",
]
TRADES = [
    "Farm: nursery employees and drivers",
    "Carpentry NOC",
    "Street or Road Construction: Paving or Repaving & Drivers",
    "Store: Hardware",
    "Automobile Service or Repair Center & Drivers",
    "Hotel",
    "Oil or gas well servicing by contractor, including drivers",
]
DEVICES = [
    ["Central station burglar alarm", "5%"],
    ["Automatic sprinklers in all areas, including attics, bathrooms, closets and attached structures", "13%"],
    ["Local alarm", "2%"],
    ["None", "No credit"],
]
CHARGES = [
    ["Water Backup", "$45"],
    ["Personal Property Replacement Cost Loss Settlement", "15% of base premium"],
    ["Identity Fraud Expense", "$25"],
    ["Ordinance or Law", "No charge"],
    ["Scheduled Personal Property", "$1.20 per $100"],
]
INTRODUCTION = "<p>Use the value that applies to the risk, as it is shown in the table below.</p>"
MARGINS = {"top": "0.8in", "bottom": "0.8in", "left": "0.9in", "right": "0.9in"}


class ExpectedTable(NamedTuple):
    """The first `label_column_count` columns are left-aligned. `spanner` is above all but the first column."""

    title: str
    headers: list
    rows: list
    label_column_count: int = 1
    spanner: str = ""
    panel_count: int = 1


class TableGenerator(random.Random):
    def generate_factor(self, low, high, places=2):
        return f"{self.uniform(low, high):.{places}f}"

    def generate_amount(self, low, high):
        return f"{self.randint(low, high):,}"

    def generate_class_codes(self, count):
        return [f"{code:04}" for code in sorted(self.sample(range(5, 9999), count))]

    def generate_deductible_table(self):
        bands = "Up to $99,999", "$100,000 to $199,999", "$200,000 to $499,999", "$500,000 and over"
        rows = [[band, *(self.generate_factor(0.6, 1.1) for _ in range(3))] for band in bands]
        spanner = self.choice(["", "Deductible Amount"])
        return ExpectedTable(
            "Deductible Factors", ["Coverage A Limit", "$500", "$1,000", "$2,500"], rows, spanner=spanner
        )

    def generate_class_table(self):
        headers = ["Class Code", "Description of Operations", "Rate per $100 of Payroll", "Minimum Premium"]
        codes = self.generate_class_codes(self.choice([8, 25, 70]))
        rows = [
            [code, self.choice(TRADES), self.generate_factor(0.2, 25), "$" + self.generate_amount(150, 1500)]
            for code in codes
        ]
        return ExpectedTable("Classification Rates", headers, rows, label_column_count=2)

    def generate_panel_table(self):
        rows = []
        for code in self.generate_class_codes(self.randint(20, 48)):
            values = [self.generate_factor(0.2, 25), self.generate_amount(150, 1500)]
            rows.append([code + self.choice([""] * 7 + ["X", "F", "*"]), *self.choice([values] * 9 + [["a", "–"]])])
        return ExpectedTable(
            "Loss Costs", ["Class Code", "Loss Cost", "Min. Prem."], rows, panel_count=self.randint(2, 3)
        )

    def generate_loss_triangle(self, max_age_count=9, title="Paid Losses"):
        count = self.randint(4, max_age_count)
        cells = [
            [self.generate_amount(1000, 99000) * (age + index < count) for age in range(count)]
            for index in range(count)
        ]
        headers = ["Accident Year", *(str(12 * age + 12) for age in range(count))]
        rows = [[str(2015 + index), *row] for index, row in enumerate(cells)]
        return ExpectedTable(title, headers, rows, spanner=self.choice(["", "Months of Development"]))

    def generate_link_ratios(self):
        count = self.randint(4, 8)
        rows = [
            [str(2015 + index), *(self.generate_factor(1, 2, 3) * (age + index < count) for age in range(count))]
            for index in range(count)
        ]
        rows += [
            [name, *(self.generate_factor(1, 2, 3) for _ in range(count))]
            for name in ("Average of all years", "Selected")
        ]
        return ExpectedTable(
            "Link Ratios", ["Accident Year", *(f"{12 * index + 12}-{12 * index + 24}" for index in range(count))], rows
        )

    def generate_loss_ratios(self):
        headers = [
            "Accident Year Ending",
            "Earned Premium at Current Rate Level",
            "Premium Trend Factor",
            "Loss Ratio",
        ]
        rows = [
            [
                f"12/31/{year}",
                "$" + self.generate_amount(10**6, 10**7),
                self.generate_factor(1, 1.3, 3),
                self.generate_factor(50, 90, 1) + "%",
            ]
            for year in range(2019, 2024)
        ]
        return ExpectedTable("Projected Loss Ratios", headers, rows)

    def generate_device_table(self):
        return ExpectedTable("Protective Device Credits", ["Type of Device", "Credit"], DEVICES)

    def generate_territory_table(self):
        rows = [
            [f"{index + 1:02}", *(self.generate_amount(10, 1200) for _ in range(3))]
            for index in range(self.choice([6, 20, 55]))
        ]
        return ExpectedTable(
            "Territory Base Rates", ["Territory", "Bodily Injury", "Property Damage", "Collision"], rows
        )

    def generate_limit_table(self):
        rows = [[limit, self.generate_factor(1, 3)] for limit in ("25/50", "50/100", "100/300", "250/500", "500/1000")]
        return ExpectedTable("Increased Limits Factors", ["Limit of Liability", "Factor"], rows)

    def generate_charge_table(self):
        rows = [[f"HO 04 {self.randint(10, 99)}", *row] for row in CHARGES]
        return ExpectedTable(
            "Endorsement Charges", ["Form Number", "Endorsement", "Premium Charge"], rows, label_column_count=2
        )

    def generate_table_pair(self):
        """Return two tables to print side by side."""
        triangles = self.generate_loss_triangle(4, "Incurred Losses"), self.generate_loss_triangle(4, "Reported Claims")
        rows = [[limit, self.generate_factor(1, 2)] for limit in ("$25,000", "$50,000", "$100,000")]
        limits = ExpectedTable("Property Damage Limits", ["Single Limit", "Relativity"], rows)
        return self.choice([triangles, (self.generate_limit_table()._replace(title="Bodily Injury Limits"), limits)])

    def generate_css(self):
        choose, alignment = self.choice, self.choice(["right", "center"])
        family = choose(["Liberation Sans", "Liberation Serif"])
        return f"""
            body {{font: {choose([8, 9, 10, 11])}pt/{choose([1.15, 1.2, 1.35])} "{family}"}}
            table {{border-collapse: collapse; width: {choose(["auto", "100%", "75%"])}}}
            table {{margin: 0 {choose(["auto", 0])} 16pt}}
            td, th {{padding: {choose([0, 1, 2, 4])}pt {choose([4, 6, 9])}pt}}
            td {{vertical-align: {choose(["top", "top", "middle", "bottom"])}; text-align: {alignment}}}
            th {{vertical-align: {choose(["bottom", "bottom", "middle", "top"])}}}
            th {{text-align: {choose([alignment, "center"])}}}
            th {{font-weight: {choose(["bold", "bold", "bold", "normal"])}; max-width: {choose([60, 90, 300])}pt}}
            h3 {{font-size: {choose([100, 110, 130])}%; margin: 12pt 0 {choose([3, 8])}pt}}
            h3 {{text-align: {choose(["left", "center"])}}}
            h3, p {{break-after: avoid}} tr, section {{break-inside: avoid}} .name {{text-align: left}}
            section {{display: flex; gap: {choose([12, 30])}pt; align-items: start}} section > * {{flex: 1}}
            {choose(BORDERS)}"""


def _render_table(expected, rows):
    def render_row(cells, tag):
        elements = (
            f"<{tag}{' class=name' * (index < expected.label_column_count)}>{text}</{tag}>"
            for index, text in enumerate(cells)
        )
        return f"<tr>{''.join(elements)}</tr>"

    span = len(expected.headers) - 1
    spanner = f"<tr><td></td><th colspan={span} style='text-align: center'>{expected.spanner}</th></tr>"
    header_html = spanner * bool(expected.spanner) + render_row(expected.headers, "th")
    return f"<table><thead>{header_html}</thead><tbody>{''.join(render_row(row, 'td') for row in rows)}</tbody></table>"


def _render_captioned_table(expected, introduction=""):
    rows_per_panel = -(-len(expected.rows) // expected.panel_count)
    panel_tables = [
        _render_table(expected, expected.rows[index : index + rows_per_panel])
        for index in range(0, len(expected.rows), rows_per_panel)
    ]
    return f"<h3>{expected.title}</h3>{introduction}" + (
        f"<section>{''.join(panel_tables)}</section>" if panel_tables[1:] else panel_tables[0]
    )


def find_misread_tables(path, expected_tables):
    """Return the titles of the tables that were extracted incorrectly, and whether there was any diagnostic."""

    def remove_whitespace(row):
        return ["".join(text.split()) for text in row]

    def is_correct(expected, table):
        if list(map(remove_whitespace, iter_text_rows(table.rows))) != list(map(remove_whitespace, expected.rows)):
            return False
        has_expected_headers = all(
            map(str.endswith, remove_whitespace(table.header_texts), remove_whitespace(expected.headers))
        )
        return has_expected_headers and expected.title in " ".join([table.title, *table.header_texts])

    document = read_pdf_document(ReadOptions(path), ignore_progress)
    return [
        expected.title
        for expected in expected_tables
        if not any(is_correct(expected, table) for table in document.tables)
    ], bool(list_diagnostics(document))


def print_manual(browser_page, path, seed):
    """Print three random kinds of table to `path` with a Playwright page, and return the expected tables."""
    generator = TableGenerator(seed)
    generate_functions = [
        generator.generate_deductible_table,
        generator.generate_class_table,
        generator.generate_panel_table,
        generator.generate_loss_triangle,
        generator.generate_link_ratios,
        generator.generate_loss_ratios,
        generator.generate_device_table,
    ]
    generate_functions += [
        generator.generate_territory_table,
        generator.generate_limit_table,
        generator.generate_charge_table,
        generator.generate_table_pair,
    ]
    html, expected_tables = f"<!doctype html><style>{generator.generate_css()}</style>", []
    for result in [generate() for generate in generator.sample(generate_functions, 3)]:
        if isinstance(result, ExpectedTable):
            html, expected_tables = (
                html + _render_captioned_table(result, generator.choice(["", "", INTRODUCTION])),
                [*expected_tables, result],
            )
        else:
            cells = "".join(f"<div>{_render_captioned_table(expected)}</div>" for expected in result)
            html += f"<section>{cells}</section>"
            expected_tables += result
    browser_page.set_content(html)
    browser_page.pdf(path=path, print_background=True, margin=MARGINS)
    return expected_tables
