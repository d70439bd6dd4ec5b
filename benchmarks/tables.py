"""`tables` on the ICDAR 2013 EU documents, beside Camelot's stream mode, by the data set's scorer in ../shared."""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import camelot
from timing import SHARED

sys.path.insert(0, str(SHARED / "public-tables"))
from score import score

from filingkit.documents.backends.pdf.document import ignore_progress
from filingkit.services.documents.pdf_loader import ReadOptions
from filingkit.services.documents.table_export import write_page_tables

DOCUMENTS = SHARED / "public-tables" / "icdar2013-eu"


def extract_with_filingkit(pdf, output_directory):
    write_page_tables(ReadOptions(pdf), output_directory, ignore_progress)


def extract_with_camelot(pdf, output_directory):
    for number, table in enumerate(camelot.read_pdf(str(pdf), pages="all", flavor="stream")):
        table.df.to_csv(output_directory / f"{number}.csv", index=False, header=False)


def main():
    warnings.simplefilter("ignore")
    print("reader     precision  recall     F1  seconds")
    for name, extract_tables in (("filingkit", extract_with_filingkit), ("camelot", extract_with_camelot)):
        with tempfile.TemporaryDirectory() as directory:
            start = time.perf_counter()
            for pdf in sorted(DOCUMENTS.glob("*.pdf")):
                (output_directory := Path(directory) / pdf.stem).mkdir()
                extract_tables(pdf, output_directory)
            precision, recall, f1 = score(DOCUMENTS, directory)
            print(f"{name:10} {precision:9.3f} {recall:7.3f} {f1:6.3f} {time.perf_counter() - start:8.1f}")


if __name__ == "__main__":
    main()
