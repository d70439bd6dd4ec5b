"""OCR of page regions and scans: any rotation, strikethrough and cross-outs."""

import io

import numpy as np
import pypdfium2
import pytest
from PIL import Image
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfgen.canvas import Canvas

from tests.support.paths import requires_ocr
from tests.support.scanner import simulate_scan

pytestmark = requires_ocr
SERIF, SANS = FONTS = ("Times-Roman", "Helvetica")
REGION_SCALE, SCAN_SCALE = 4, 300 / 72
PAGE = WIDTH, HEIGHT = 300, 200
COLUMNS, BASELINES = (40, 130, 220), range(170, 30, -18)
NUMBERS = [[f"{6089 + 911 * row:,}", f"0.{906 - 37 * row}", f"{18600 + 250 * row:,}"] for row in range(8)]
INTEGERS = [[str(6089 + 911 * row), str(906 - 37 * row), str(18600 + 250 * row)] for row in range(8)]


def render_first_page(pdf, scale):
    with pypdfium2.PdfDocument(pdf) as document:
        return document[0].render(scale=scale, grayscale=True).to_pil().convert("L")


def render_region(size, draw_content):
    canvas = Canvas(pdf := io.BytesIO(), size)
    draw_content(canvas)
    canvas.save()
    return render_first_page(pdf.getvalue(), REGION_SCALE)


def render_text_region(text, font, size):
    def draw_content(canvas):
        canvas.setFont(font, size)
        canvas.drawString(1, 0.3 * size, text)

    return render_region((pdfmetrics.stringWidth(text, font, size) + 2, 1.2 * size), draw_content)


def degrade_to_jpeg(image, dpi=150):
    """Return `image` after a round trip through a low-resolution JPEG, on pale shading."""
    small = image.resize([round(length * dpi / 72 / REGION_SCALE) for length in image.size], Image.LANCZOS)
    small.point(lambda gray: gray * 0.88).save(jpeg := io.BytesIO(), "JPEG", quality=70)
    return Image.open(jpeg).resize(image.size, Image.BILINEAR)


def recognize_region(image):
    from filingkit.documents.backends.ocr.pipeline import recognize_region

    return recognize_region(image, REGION_SCALE)


def scan_and_recognize(directory, draw_mark=None, *, rows=NUMBERS, font=SERIF, ruled=False, turn=0):
    """Draw a table, apply `draw_mark`, simulate a scan, and return the recognized page."""
    from filingkit.documents.backends.ocr.pipeline import recognize_page

    canvas = Canvas(str(directory / "page.pdf"), PAGE)
    canvas.setFont(font, 10)
    for y, row in zip(BASELINES, rows, strict=True):
        for x, text in zip(COLUMNS, row, strict=True):
            canvas.drawString(x, y, text)
    canvas.setLineWidth(0.8)
    if ruled:
        canvas.grid([30, 120, 210, 270], [183, *(y - 5 for y in BASELINES)])
    if draw_mark:
        draw_mark(canvas)
    canvas.save()
    return recognize_page(
        render_first_page(
            simulate_scan(directory / "page.pdf", directory / "scan.pdf", dpi=300, rotation=turn), SCAN_SCALE
        ),
        SCAN_SCALE,
        1,
    )


def list_word_texts(page):
    return [[word.text for word in line.words] for line in page.lines]


@pytest.mark.parametrize("font", FONTS)
@pytest.mark.parametrize("size", [7, 9, 12])
def test_region_number_is_recognized_without_warning(font, size):
    numbers = ["3,500", "$3,500,", "0.907", "0.660", "2020.06.01", "10/01/11", "150,444", *"0123456789"]
    actual = [
        [(word.text, word.warning) for word in recognize_region(render_text_region(text, font, size))]
        for text in numbers
    ]
    assert actual == [[(text, "")] for text in numbers]


@pytest.mark.parametrize("font", FONTS)
def test_low_resolution_shaded_region_is_recognized(font):
    numbers = ["3,500", "$3,500,", "0.907", "0.660", "5", "2020.06.01"]
    assert [
        word.text for text in numbers for word in recognize_region(degrade_to_jpeg(render_text_region(text, font, 10)))
    ] == numbers


def test_region_word_coordinates_are_in_points():
    (word,) = recognize_region(render_text_region("0.907", SANS, 10))
    assert (word.x0, word.x1, word.baseline, word.size) == pytest.approx((1, 26, 9, 10), abs=1)


@pytest.mark.parametrize("size", [(1, 1), (40, 30)])
def test_blank_region_has_no_words(size):
    assert recognize_region(Image.new("L", size, 255)) == []


@pytest.mark.parametrize("font", FONTS)
@pytest.mark.parametrize("size", [7, 12])
def test_table_with_superscripts_and_underlines_is_recognized(font, size):
    def draw_content(canvas):
        canvas.scale(size / 10, size / 10)
        for x, digit, ending, number in ((10, "2", "nd", "0.907"), (90, "3", "rd", "0.877")):
            heading = canvas.beginText(x, 24)
            for text, points, rise in ((digit, 10, 0), (ending, 6, 3.5), (" Latest Year", 10, 0)):
                heading.setFont(font, points)
                heading.setRise(rise)
                heading.textOut(text)
            canvas.drawText(heading)
            canvas.setLineWidth(0.5)
            canvas.line(x, 22.7, x + 60, 22.7)
            canvas.setFont(font, 10)
            canvas.drawString(x + 20, 6, number)
        canvas.grid([2, 82, 162], [2, 18, 36])

    words = recognize_region(render_region((16.4 * size, 3.8 * size), draw_content))
    assert " ".join(word.text for word in words) == "2nd Latest Year 3rd Latest Year 0.907 0.877"
    assert len({word.baseline for word in words}) == 2
    assert not any(word.warning for word in words)


@pytest.mark.parametrize("turn", [0, 90, 180, 270])
@pytest.mark.parametrize("rows", [NUMBERS, INTEGERS], ids=["points", "no points"])
def test_numeric_page_is_recognized_in_any_rotation(tmp_path, rows, turn):
    """A scanner may turn a comma into a period, which the number parser corrects later."""
    actual = list_word_texts(scan_and_recognize(tmp_path, rows=rows, turn=turn))
    assert np.char.replace(actual, ",", ".").tolist() == np.char.replace(rows, ",", ".").tolist()


#: Strokes across 7,911, which stands from 40 to 62.5 on the baseline 134.
STRIKETHROUGHS = {
    "slanted": lambda canvas: canvas.line(38, 133, 65, 142),
    "barely slanted": lambda canvas: canvas.line(36, 136.5, 67, 138.5),
    "steep": lambda canvas: canvas.line(45, 128, 58, 147),
    "one digit": lambda canvas: canvas.line(38, 132, 46, 143),
    "x": lambda canvas: canvas.lines([(39, 132, 64, 143), (39, 143, 64, 132)]),
    "wavy": lambda canvas: canvas.bezier(37, 135, 46, 148, 55, 127, 66, 140),
    "overlong": lambda canvas: canvas.line(10, 137.5, 110, 137.5),
}


@pytest.mark.parametrize("font", FONTS)
@pytest.mark.parametrize("strike", STRIKETHROUGHS)
def test_strikethrough_number_is_erased_or_has_a_warning(tmp_path, strike, font):
    page = scan_and_recognize(tmp_path, STRIKETHROUGHS[strike], font=font)
    words = [word for line in page.lines for word in line.words if any(map(str.isdigit, word.text))]
    others = {text for row in NUMBERS for text in row} - {"7,911"}
    assert all(word.warning for word in words if word.text not in others)
    assert {word.text for word in words if "struck" not in word.warning} >= others
    assert not page.excluded_items


#: Strokes across the third row to the sixth.
CROSSOUTS = {
    "x": lambda canvas: canvas.lines([(38, 78, 250, 143), (38, 143, 250, 78)]),
    "slash": lambda canvas: canvas.line(38, 78, 250, 143),
    "by hand": lambda canvas: (
        canvas.bezier(50, 79, 110, 108, 180, 115, 240, 142),
        canvas.bezier(45, 141, 120, 128, 190, 92, 245, 80),
    ),
}


@pytest.mark.parametrize("ruled", [False, True])
@pytest.mark.parametrize("crossing", CROSSOUTS)
def test_crossed_out_block_is_excluded(tmp_path, crossing, ruled):
    page = scan_and_recognize(tmp_path, CROSSOUTS[crossing], ruled=ruled)
    assert list_word_texts(page) == NUMBERS[:2] + NUMBERS[6:]
    (block,) = page.excluded_items
    assert block.reason == "crossed out"
    assert "8,822" in block.text


def test_crossed_out_page_has_its_box_in_display_coordinates(tmp_path):
    page = scan_and_recognize(tmp_path, lambda canvas: canvas.lines([(20, 35, 260, 190), (20, 190, 260, 35)]), turn=180)
    assert not page.lines
    assert page.excluded_items[0].box == pytest.approx((WIDTH - 260, 35, WIDTH - 20, 190), abs=10)


def test_circled_block_is_not_excluded(tmp_path):
    page = scan_and_recognize(tmp_path, lambda canvas: canvas.ellipse(100, 60, 185, 160))
    first_column = [row[0] for row in NUMBERS]
    assert not page.excluded_items
    assert [line[0] for line in list_word_texts(page) if line[0] in first_column] == first_column


@pytest.mark.parametrize("turn", [90, 180])
def test_prose_page_is_recognized_in_any_rotation(tmp_path, turn):
    sentences = ["The premium is subject to this plan.", "Losses are limited, then added.", "Divide one by the other."]
    rows = [[sentences[row % 3], "", ""] for row in range(8)]
    assert [line.text for line in scan_and_recognize(tmp_path, rows=rows, turn=turn).lines] == [row[0] for row in rows]
