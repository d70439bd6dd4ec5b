"""Correct cells, and wrong cells with no finding, in scans; against Tesseract, if it is installed.

Tesseract receives the same deskewed images, and its words pass through the same later stages.
"""

import csv
import io
import shutil
import subprocess
import sys
import tempfile
import time
from itertools import groupby, zip_longest
from pathlib import Path
from unittest import mock

import numpy as np
from PIL import Image
from timing import ROOT, SHARED

sys.path.insert(0, str(ROOT))
import filingkit
from filingkit.documents.backends.ocr.preprocessing import deskew_image, normalize_background
from filingkit.documents.page import AffineTransform, Page, TextLine, Word
from tests.support.generated_editions import read_tables
from tests.support.scanner import simulate_scan

PDF_DIRECTORY = SHARED / "filings" / "pdf"
REFERENCE_SCANS = ("scan-car-physical-damage-2013.pdf", "scan-with-text-layer-nc-liability-2015.pdf")
SIMULATED_SCANS = {
    "car-liability-2020.pdf": {"dpi": 200},
    "nc-liability-2015.pdf": {"dpi": 200, "grayscale": True, "skew": 3},
    "invented-car-both-sections-2021.pdf": {"dpi": 240, "noise": 25},
}


def recognize_page_with_tesseract(grey, scale, number, *, top_only=False):
    Image.fromarray(deskew_image(normalize_background(np.asarray(grey)), 0).pixels).save(picture := io.BytesIO(), "PNG")
    command = ["tesseract", "-", "-", "--psm", "6", "--dpi", "300", "tsv"]
    text = subprocess.run(command, input=picture.getvalue(), capture_output=True, check=True).stdout.decode()
    rows = [r for r in csv.DictReader(text.splitlines(), delimiter="\t", quoting=csv.QUOTE_NONE) if r["text"].strip()]
    lines = []
    for _, group in groupby(rows, lambda row: (row["block_num"], row["par_num"], row["line_num"])):
        phrases, end = [], -99.0
        for row in group:
            left, top, width, height = (int(row[name]) / scale for name in ("left", "top", "width", "height"))
            phrases += [[]] if left - end > 8 else []
            phrases[-1].append(Word(row["text"], left, end := left + width, top + height))
        lines.append(TextLine(tuple(map(tuple, phrases)), number, transform=AffineTransform(), is_scanned=True))
    return Page(number, tuple(lines))


def score_scan(pdf, output_directory):
    """Return the counts of all cells, correct cells, wrong cells with no finding, and cells with a warning."""
    total = correct_count = silent_count = warning_count = 0
    for directory in filingkit.extract(pdf, output_directory):
        findings = [finding for finding in filingkit.check(directory) if finding.severity != "note"]
        flagged = {(finding.table, finding.row) for finding in findings if finding.row or finding.severity == "error"}
        warning_count += sum(finding.column is not None for finding in findings)
        actual_tables = read_tables(directory)
        for name, rows in read_tables(SHARED / "filings" / "expected" / directory.parent.name / directory.name).items():
            for number, (expected_row, actual_row) in enumerate(
                zip_longest(rows, actual_tables[name][: len(rows)], fillvalue={}), 1
            ):
                wrong_count = sum(actual_row.get(column) != text for column, text in expected_row.items())
                total, correct_count = total + len(expected_row), correct_count + len(expected_row) - wrong_count
                silent_count += 0 if {(name, number), (name, None)} & flagged else wrong_count
    return total, correct_count, silent_count, warning_count


def main():
    print(f"{'scan':46} {'engine':10} cells  right %  silent  warnings  seconds")
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        scans = [PDF_DIRECTORY / file_name for file_name in REFERENCE_SCANS]
        scans += [
            simulate_scan(PDF_DIRECTORY / pdf, directory / f"{options['dpi']}dpi-{pdf}", **options)
            for pdf, options in SIMULATED_SCANS.items()
        ]
        for pdf in scans:
            for engine in ("filingkit", "tesseract")[: 1 + bool(shutil.which("tesseract"))]:
                start, patch = (
                    time.perf_counter(),
                    mock.patch(
                        "filingkit.documents.backends.ocr.pipeline.recognize_page", recognize_page_with_tesseract
                    ),
                )
                if engine == "tesseract":
                    patch.start()
                total, correct_count, silent_count, warning_count = score_scan(pdf, directory / engine / pdf.stem)
                mock.patch.stopall()
                summary = f"{total:5} {100 * correct_count / total:8.2f} {silent_count:7} "
                f"{warning_count:9} {time.perf_counter() - start:8.0f}"
                print(f"{pdf.name:46} {engine:10} {summary}", flush=True)


if __name__ == "__main__":
    main()
