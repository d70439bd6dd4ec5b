"""Generating a rules manual, changing one word of it, and writing it in each format."""

import copy
import csv
import io
import random
from dataclasses import dataclass
from xml.sax.saxutils import escape

import docx
import openpyxl
from docx.shared import Inches
from openpyxl.drawing.image import Image as SheetImage
from PIL import Image, ImageDraw, ImageFont
from reportlab import platypus
from reportlab.lib.styles import ParagraphStyle

SUBJECTS = ["Taxis", "School Buses", "Tow Trucks", "Hired Autos", "Trailers", "Driving Schools", "Ambulances"]
SENTENCES = [
    "A surcharge of {percent} applies to {subject} that are not garaged in the state.",
    "The least premium for {subject} is {amount} for each policy term.",
    "Multiply the rate for {subject} by {factor} if the insured has no loss in three years.",
    "Coverage for {subject} may be written only with a deductible of {amount} or more.",
    "This rule for {subject} takes effect on {date} and does not apply to renewals.",
    "Where {subject} are leased, add {percent} (but never subtract) before rounding.",
]
OTHER_WORDS = ["never", "shall", "twice", "unless", "Non-Owned", "excess"]


@dataclass
class Rule:
    title: list[str]
    paragraphs: list[list[str]]
    table: list[list[str]]
    #: The amount in its picture. Empty if it has no picture.
    fee: list[str]


@dataclass
class Manual:
    """Every list of strings in it can be modified in place."""

    footer: list[str]
    rules: list[Rule]


def generate_manual(rng):
    def generate_values():
        return {
            "percent": f"{rng.randrange(5, 60)}%",
            "amount": f"${rng.randrange(1, 40) * 250:,}",
            "factor": f"0.{rng.randrange(70, 99)}",
            "date": f"{rng.randrange(1, 13)}/1/2031",
        }

    rules = []
    for number, subject in enumerate(rng.sample(SUBJECTS, 4), 21):
        sentences = [
            template.format(subject=subject.lower(), **generate_values()) for template in rng.sample(SENTENCES, 4)
        ]
        limits = sorted(rng.sample(range(1, 40), rng.randrange(3, 7)))
        table = [["Limit", f"{subject.split()[-1]} Factor", "Minimum", "Credit"]]
        table += [
            [f"{limit * 5000:,}", *(generate_values()[name] for name in ("factor", "amount", "percent"))]
            for limit in limits
        ]
        paragraphs = [" ".join(group).split() for group in (sentences[:3], sentences[3:])]
        fee = [generate_values()["amount"]] if number == 22 else []
        rules.append(Rule(f"Rule {number}. {subject}".split(), paragraphs, table, fee))
    return Manual(["Harbor", "Mutual", "Commercial", "Auto", "Edition", "7"], rules)


def _mutate_word(word, rng):
    """Return `word` with a different digit, sign or unit, or a different word."""
    digit_indexes = [index for index, character in enumerate(word) if character.isdigit()]
    if not digit_indexes:
        return rng.choice([*(candidate for candidate in OTHER_WORDS if candidate != word), f"not {word}", f"{word}*"])
    index = rng.choice(digit_indexes)
    other_digit = (
        word[:index]
        + rng.choice([candidate for candidate in "123456789" if candidate != word[index]])
        + word[index + 1 :]
    )
    other_unit = word.strip("$%") if word != word.strip("$%") else f"{word}%"
    return rng.choice([other_digit, other_digit, other_unit, f"-{word}"])


def mutate_manual(manual, rng, part):
    """Return a copy of `manual` with one word of `part` changed, and the old and the new word."""
    manual = copy.deepcopy(manual)
    rule = manual.rules[1] if part == "picture" else rng.choice(manual.rules)
    words = {
        "running": manual.footer,
        "title": rule.title,
        "text": rng.choice(rule.paragraphs),
        "heading": rule.table[0],
        "cell": rng.choice(rule.table[1:]),
        "picture": rule.fee,
    }[part]
    index = rng.randrange(len(words))
    old_word, words[index] = words[index], _mutate_word(words[index], rng)
    return manual, old_word, words[index]


def _draw_fee_picture(fee):
    image, buffer = Image.new("RGB", (360, 90), "white"), io.BytesIO()
    ImageDraw.Draw(image).rectangle((0, 0, 60, 90), "navy")
    ImageDraw.Draw(image).text((80, 25), f"Fee {fee[0]}", "black", ImageFont.load_default(36))
    image.save(buffer, "PNG")
    buffer.seek(0)
    return buffer


def write_docx(path, manual, margin=1.0):
    document = docx.Document()
    section = document.sections[0]
    section.left_margin = section.right_margin = Inches(margin)
    section.footer.paragraphs[0].text = " ".join(manual.footer)
    for rule in manual.rules:
        document.add_heading(" ".join(rule.title), 1)
        document.add_paragraph(" ".join(rule.paragraphs[0]))
        table = document.add_table(len(rule.table), len(rule.table[0]), "Table Grid")
        for row, texts in zip(table.rows, rule.table, strict=True):
            for cell, text in zip(row.cells, texts, strict=True):
                cell.text = text
        document.add_paragraph(" ".join(rule.paragraphs[1]))
        if rule.fee:
            document.add_picture(_draw_fee_picture(rule.fee), Inches(2))
    document.save(path)
    return path


def write_pdf(path, manual, margin=1.0):
    body = ParagraphStyle("body", fontName="Times-Roman", fontSize=11, leading=14, spaceBefore=10, spaceAfter=10)
    title = ParagraphStyle("title", body, fontName="Helvetica-Bold", fontSize=13, spaceBefore=30, keepWithNext=True)
    story = []
    for rule in manual.rules:
        first, last = (platypus.Paragraph(escape(" ".join(words)), body) for words in rule.paragraphs)
        table = platypus.Table(rule.table, style=[("GRID", (0, 0), (-1, -1), 0.5, "black")], repeatRows=1)
        story += [platypus.Paragraph(escape(" ".join(rule.title)), title), first, table, last]
        story += [platypus.Image(_draw_fee_picture(rule.fee), 144, 36)] if rule.fee else []

    def draw_footer(page, _):
        page.setFont("Helvetica", 8)
        page.drawString(72, 40, " ".join(manual.footer))
        page.drawRightString(540, 40, f"Page {page.getPageNumber()}")

    template = platypus.SimpleDocTemplate(str(path), leftMargin=72 * margin, rightMargin=72 * margin)
    template.build(story, onFirstPage=draw_footer, onLaterPages=draw_footer)
    return path


def write_xlsx(path, manual, margin=1.0):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for number, rule in enumerate(manual.rules):
        sheet = workbook.create_sheet(f"Tab{number}")
        sheet.oddFooter.left.text, sheet.page_margins.left = " ".join(manual.footer), margin
        first, last = ([" ".join(words)] for words in rule.paragraphs)
        for row in ([" ".join(rule.title)], first, [], *rule.table, [], last):
            sheet.append(row)
        if rule.fee:
            sheet.add_image(SheetImage(_draw_fee_picture(rule.fee)), "A20")
    workbook.save(path)
    return path


def write_csv(path, manual, margin=1.0):
    with path.open("w", newline="", encoding="utf-8") as file:
        for rule in manual.rules:
            first, last = ([" ".join(words)] for words in rule.paragraphs)
            rows = ([" ".join(rule.title)], first, [], *rule.table, [], last, [])
            csv.writer(file, delimiter="," if margin == 1 else ";").writerows(rows)
    return path


WRITERS = {"pdf": write_pdf, "docx": write_docx, "xlsx": write_xlsx, "csv": write_csv}


def write_manual(directory, name, manual, extension, margin=1.0):
    return WRITERS[extension](directory / f"{name}.{extension}", manual, margin)


def create_seeded_random(*parts):
    return random.Random(" ".join(map(str, parts)))
