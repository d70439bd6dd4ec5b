"""The manual's fictional plan on one page, written as raw PDF so that tests can apply any kind of edit."""

from dataclasses import dataclass, field

from PIL import Image, ImageDraw, ImageFont
from reportlab.pdfbase.pdfmetrics import stringWidth

FONT_SIZE = 10
#: The values of a cell, a parameter and the date, before and after an edit.
OLD_VALUES = {"cell": "0.660", "parameter": "40,000", "date": "2031.01.01"}
NEW_VALUES = {"cell": "0.650", "parameter": "45,000", "date": "2031.02.01"}
RULES = [
    "A fleet of ten trucks or more is rated by this plan, and no smaller fleet is, whoever may own it.",
    "Each loss is first cut down to a single limit of $<parameter>  before any expense is added to it.",
]
TABLES = [
    (["Exhibit 1 - On-Level Factors"], ["Latest Year", "2nd Latest Year"], ["0.950", "0.900"]),
    (["Exhibit 2 - Unreported Shares"], ["Months", "Share"], ["12", "0.200"], ["24", "0.050"]),
    (
        ["Exhibit 3 - Rating Values"],
        ["Size of Risk", "Weight", "Light", "Heavy", "Loss Cap"],
        ["1 - 49,999", "0.20", "0.600", "0.640", "20,000"],
        ["50,000 - 199,999", "0.40", "0.620", "<cell>", "45,000"],
        ["200,000 and over", "0.60", "0.640", "0.680", "90,000"],
    ),
]


def measure_text(text, size=FONT_SIZE):
    return stringWidth(text, "Helvetica", size)


def draw_text(text, x, y, font="F1", size=FONT_SIZE, operators=""):
    return f"q BT {operators} /{font} {size} Tf {x:.2f} {y:.2f} Td <{text.encode('cp1252').hex()}> Tj ET Q\n"


def draw_rectangle(x, y, width, height, color="1 g"):
    return f"q {color} {x:.2f} {y:.2f} {width:.2f} {height:.2f} re f Q\n"


def draw_polyline(*points, operators="0.7 w"):
    path = " ".join(f"{x:.2f} {y:.2f} {'l' if index else 'm'}" for index, (x, y) in enumerate(points))
    return f"q {operators} {path} S Q\n"


def draw_text_image(text, x, y):
    """Return an inline image of `text` on white, with its baseline at `y`."""
    scale, descent = 5, 2.5
    font = ImageFont.load_default(FONT_SIZE * scale * 0.95)
    image = Image.new("L", (round(font.getlength(text)) + scale, round(1.15 * FONT_SIZE * scale)), 255)
    ImageDraw.Draw(image).text((2, image.height - descent * scale), text, 0, font, anchor="ls")
    width, height = max(image.width / scale, measure_text(text)), image.height / scale
    header = f"/W {image.width} /H {image.height} /CS /G /BPC 8 /F /AHx"
    return f"q {width:.2f} 0 0 {height:.2f} {x:.2f} {y - descent:.2f} cm BI {header} ID {image.tobytes().hex()}> EI Q\n"


def format_stream(content, entries=""):
    return f"<< {entries} /Length {len(content)} >>\nstream\n{content}\nendstream"


@dataclass
class EditTarget:
    """The position of a value on the page, with its old and new text. The area to its right is free."""

    page: RawPdfPage
    x: float
    y: float
    old: str
    new: str

    @property
    def end_x(self):
        return self.x + measure_text(self.old)

    @property
    def rectangle(self):
        return f"[{self.x - 0.3:.2f} {self.y - 2.5:.2f} {self.end_x + 1:.2f} {self.y + 9:.2f}]"

    def draw_old_value(self, **options):
        return draw_text(self.old, self.x, self.y, **options)

    def draw_new_value(self, **options):
        return draw_text(self.new, self.x, self.y, **options)

    def draw_new_value_beside(self, gap=3):
        return draw_text(self.new, self.end_x + gap, self.y)

    def draw_white_out(self):
        return draw_rectangle(self.x, self.y - 2.5, measure_text(self.old), 11.5)

    def build_appearance(self):
        """Return an annotation's /AP entry, which draws the new value on white."""
        width = measure_text(self.old) + 1.3
        content = draw_rectangle(0, 0, width, 11.5) + draw_text(self.new, 0.3, 2.5)
        entries = f"/Subtype /Form /BBox [0 0 {width:.2f} 11.5] /Resources << /Font << /F1 3 0 R >> >>"
        return f"/AP << /N {self.page.add_object(format_stream(content, entries))} >>"

    def add_annotation(self, entries):
        self.page.annotations.append(self.page.add_object(f"<< /Type /Annot /F 4 /Rect {self.rectangle} {entries} >>"))
        return ""


_WRONG_UNICODE_MAP = """/CIDInit /ProcSet findresource begin 12 dict begin begincmap /CMapName /Wrong def
1 begincodespacerange <00> <FF> endcodespacerange 2 beginbfchar <35> <0036> <32> <0037> endbfchar endcmap end end"""


@dataclass
class RawPdfPage:
    """F1 is Helvetica, F2 is Times, and F3 is a Helvetica whose Unicode map has 6 for 5, and 7 for 2."""

    content: str = ""
    entries: str = ""
    size: tuple = (612, 792)
    annotations: list = field(default_factory=list)
    objects: list = field(default_factory=lambda: [""] * 8)

    def add_object(self, body):
        self.objects.append(body)
        return f"{len(self.objects)} 0 R"

    def draw_line(self, text, x, y, edits):
        before, _, remainder = text.partition("<")
        name, _, after = remainder.partition(">")
        self.content += draw_text(before, x, y) if before else ""
        if name:
            target = EditTarget(self, x + measure_text(before), y, OLD_VALUES[name], NEW_VALUES[name])
            self.content += edits.get(name, EditTarget.draw_old_value)(target)
            gap = measure_text(target.new) + 12 if name in edits and edits.get("leave_gap") else 0
            self.content += draw_text(after, target.end_x + gap, y) if after else ""

    def draw_tables(self, tables, y, edits, left=60, pitch=105):
        for table in tables:
            for row in table:
                for index, cell in enumerate(row):
                    self.draw_line(cell, left + index * pitch, y, edits)
                y -= 16
            y -= 18
        return self

    def draw_plan(self, tables=TABLES, **edits):
        self.draw_line("Erewhon Rating Bureau. Revision Date <date>", 60, 750, edits)
        self.draw_line("1. ELIGIBILITY", 60, 710, edits)
        for index, text in enumerate(RULES):
            self.draw_line(text, 60, 685 - 22 * index, edits)
        return self.draw_tables(tables, 620, edits)

    def save(self, path, *other_page_contents, catalog=""):
        """Write the PDF, with a further page for each content stream in `other_page_contents`."""
        format_font = "<< /Type /Font /Subtype /Type1 /Encoding /WinAnsiEncoding /BaseFont /{} >>".format
        resources = "/Font << /F1 3 0 R /F2 4 0 R /F3 5 0 R >> /Properties << /Off 7 0 R /On 8 0 R >>"
        format_page = "<< /Type /Page /Parent 2 0 R /Contents {} {} >>".format
        kids = [
            self.add_object(
                format_page(
                    self.add_object(format_stream(self.content)),
                    f"/Annots [{' '.join(self.annotations)}] {self.entries}",
                )
            )
        ]
        kids += [
            self.add_object(format_page(self.add_object(format_stream(content)), "")) for content in other_page_contents
        ]
        fields = " ".join(
            reference for reference in self.annotations if "/Widget" in self.objects[int(reference.split()[0]) - 1]
        )
        form = f"/AcroForm << /Fields [{fields}] /DR << /Font << /Helv 3 0 R >> >> >>" if fields else ""
        layers = "/OCProperties << /OCGs [7 0 R 8 0 R] /D << /OFF [7 0 R] >> >>"
        inherited = f"/MediaBox [0 0 {self.size[0]} {self.size[1]}] /Resources << {resources} >>"
        self.objects[:8] = [
            f"<< /Type /Catalog /Pages 2 0 R {layers} {form} {catalog} >>",
            f"<< /Type /Pages /Kids [{' '.join(kids)}] /Count {len(kids)} {inherited} >>",
            *map(format_font, ("Helvetica", "Times-Roman", "Helvetica /ToUnicode 6 0 R")),
            format_stream(_WRONG_UNICODE_MAP),
            *["<< /Type /OCG /Name (Layer) >>"] * 2,
        ]
        body, offsets = "%PDF-1.6\n", []
        for number, content in enumerate(self.objects, 1):
            offsets.append(len(body))
            body += f"{number} 0 obj\n{content}\nendobj\n"
        cross_reference = "".join(f"{offset:010} 00000 n \n" for offset in offsets)
        count = len(offsets) + 1
        trailer = f"trailer\n<< /Size {count} /Root 1 0 R >>\nstartxref\n{len(body)}\n%%EOF\n"
        path.write_bytes(f"{body}xref\n0 {count}\n0000000000 65535 f \n{cross_reference}{trailer}".encode("latin-1"))
        return path
