"""`tables --join` on the real manuals in ../shared: how many labelled tables are right, and its time and memory.

The peers are PDFium reading only the text, and Tabula, which needs Java.
"""

import sys
import tempfile
from pathlib import Path

from pypdfium2 import PdfDocument
from timing import FILINGKIT, SHARED, build_python_command, measure_interleaved, measure_process

sys.path.insert(0, str(SHARED / "manuals"))
from judge_tables import judge, tally

MANUALS = {"metromile-rates": (120, 323), "mapfre-rules": (None,), "ort-ca": (None,), "ort-az": (None,)}


def time_manual(path: Path, page_count: int) -> None:
    pages, open_code = f"1-{page_count}", f"pdf = pypdfium2.PdfDocument({str(path)!r})"
    with tempfile.TemporaryDirectory() as output_directory:
        arguments = "tables", path, "--join", "--pages", pages, "--out", output_directory
        read_code = f"[pdf[n].get_textpage().get_text_range() for n in range({page_count})]"
        commands = (*FILINGKIT, *arguments), build_python_command(f"import pypdfium2; {open_code}; {read_code}")
        (elapsed, peak), (pdfium_seconds, _) = measure_interleaved(*commands, rounds=3)
        tabula_code = (
            f"tabula.convert_into({str(path)!r}, {output_directory + '/tabula.csv'!r}, pages={pages!r}, silent=True)"
        )
        tabula_seconds, _ = measure_process(*build_python_command(f"import tabula; {tabula_code}"), runs=1)
    ratios = "".join(f"{seconds / pdfium_seconds:9.1f}" for seconds in (elapsed, tabula_seconds))
    print(f"{path.stem:16}{page_count:6}{pdfium_seconds:10.2f}{ratios}{peak:6.0f}")


def main() -> None:
    print(dict(tally(judge(SHARED / "manuals" / "pages", Path(sys.executable).with_name("filingkit")))))
    print("manual           pages  PDFium sfilingkit   Tabula    MB")
    for name, page_counts in MANUALS.items():
        path = SHARED / "manuals" / "whole" / f"{name}.pdf"
        for page_count in page_counts:
            time_manual(path, page_count or len(PdfDocument(path)))


if __name__ == "__main__":
    main()
