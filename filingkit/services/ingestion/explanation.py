"""The output of `extract --explain`, which shows how each word of a PDF was classified."""

from pathlib import Path

from filingkit.core.filesystem import read_bytes, write_file
from filingkit.documents.backends.pdf.document import PdfFile, is_pdf
from filingkit.extraction.trace import ExtractionTrace
from filingkit.rendering.reports.extraction_overlay import draw_extraction_overlay, is_word_excluded
from filingkit.rendering.templates import Templates

#: The length of the longer side of each page image.
_IMAGE_SIZE_PIXELS = 1700


def write_explanation(
    path: Path, trace: ExtractionTrace, output_directory: Path, password: str | None, templates: Templates
) -> Path | None:
    """Write an image of each extracted page and an HTML index. Return the index's path, or None if not a PDF."""
    data = read_bytes(path)
    if not is_pdf(data):
        return None
    pages = []
    with PdfFile(data, path, password) as pdf:
        for page_number in sorted({page.number for page in trace.pages if page.number}):
            words, image_name = trace.get_page_words(page_number), f"{path.stem}-page-{page_number:03}.png"
            write_file(
                output_directory / image_name,
                draw_extraction_overlay(*pdf.render_page(page_number, _IMAGE_SIZE_PIXELS), words),
            )
            uncertain_words = [word for word in words if word.warning]
            pages.append(
                {
                    "number": page_number,
                    "picture": image_name,
                    "left_out": list(filter(is_word_excluded, words)),
                    "doubts": uncertain_words,
                }
            )
        html = templates.render("explanation.html", name=path.name, length=len(pdf), pages=pages)
    write_file(index_path := output_directory / f"{path.stem}.html", html)
    return index_path
