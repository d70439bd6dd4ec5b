"""Start-up, extraction, rendering and building, each against the time of its library alone."""

import io
import shutil
import tempfile
from pathlib import Path

import pypdfium2
from timing import FILINGKIT, ROOT, SHARED, build_python_command, measure_process

LONG_FILING_PATH = SHARED / "filings" / "pdf" / "long-filing-car-liability-2020.pdf"
EXTRACT_WORDS_CODE = "import pdfplumber\nfor page in pdfplumber.open({!r}).pages: page.extract_words(); page.close()"


def print_result(name, measurement, peer):
    print(
        f"{name:58} {measurement[0]:7.2f} {peer[0]:7.2f} {measurement[0] / peer[0]:7.3f} {measurement[1]:5.0f}",
        flush=True,
    )


def measure_extraction(pdf, directory):
    """Extract into a new directory each time, because an unchanged source is not stored again."""
    return min(
        measure_process(*FILINGKIT, "extract", pdf, "--into", tempfile.mkdtemp(dir=directory), runs=1) for _ in range(3)
    )


def write_extended_filing(path, repeat_count):
    """Write the long filing with its non-plan pages repeated, and return its page count."""
    with pypdfium2.PdfDocument(LONG_FILING_PATH) as source, pypdfium2.PdfDocument.new() as pdf:
        pdf.import_pages(source)
        for _ in range(repeat_count - 1):
            pdf.import_pages(source, [index for index in range(len(source)) if not 300 <= index < 309])
        pdf.save(buffer := io.BytesIO())
        path.write_bytes(buffer.getvalue())
        return len(pdf)


def main():
    print(f"{'filingkit, against its peer':58} seconds    peer   ratio    MB")
    with tempfile.TemporaryDirectory() as name:
        directory, specimen = Path(name), ROOT / "source_pdfs" / "specimen-car-liability-2020.pdf"
        print_result(
            "--help, against importing Typer",
            measure_process(*FILINGKIT, "--help", runs=9),
            measure_process(*build_python_command("import typer"), runs=9),
        )
        print_result(
            "extract, against pdfplumber's words",
            measure_extraction(specimen, directory),
            measure_process(*build_python_command(EXTRACT_WORDS_CODE.format(str(specimen)))),
        )
        measurement = measure_process(
            *FILINGKIT, "render", ROOT / "extracted" / "car-liability" / "2020-05-01", "--out", directory
        )
        code = f"import weasyprint; weasyprint.HTML({str(directory / 'plan.html')!r}).write_pdf()"
        print_result(
            "render, against WeasyPrint on the same HTML", measurement, measure_process(*build_python_command(code))
        )
        builds = []
        for jobs in (1, 0):
            shutil.copytree(ROOT / "source_pdfs", directory / str(jobs) / "source_pdfs")
            builds.append(measure_process(*FILINGKIT, "build", directory / str(jobs), "--jobs", jobs, runs=1))
        print_result("build on every core, against one", builds[1], builds[0])
        print_result(
            "build when up to date, against the first", measure_process(*FILINGKIT, "build", directory / "0"), builds[1]
        )
        if LONG_FILING_PATH.exists():
            measurement = measure_extraction(LONG_FILING_PATH, directory)
            print_result(
                "extract of 499 pages, against pdfplumber's words",
                measurement,
                measure_process(*build_python_command(EXTRACT_WORDS_CODE.format(str(LONG_FILING_PATH))), runs=2),
            )
            page_count = write_extended_filing(directory / "longer.pdf", 4)
            print_result(
                f"extract of {page_count} pages, against 499",
                measure_extraction(directory / "longer.pdf", directory),
                measurement,
            )


if __name__ == "__main__":
    main()
