"""Run `init` and `build` on the reference filings with the installed filingkit, and compare each table's bytes.

Usage: python .ci/check_reference_filings.py FILINGS_DIRECTORY
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path


def select_source_names(filings_directory: Path) -> list[str]:
    """Return the first listed PDF of each edition. A workspace holds one source for an edition."""
    source_by_edition: dict[str, str] = {}
    for name, entry in json.loads((filings_directory / "index.json").read_bytes()).items():
        for edition in entry["editions"]:
            source_by_edition.setdefault(edition, name)
    return sorted(set(source_by_edition.values()))


def read_tables(editions_directory: Path) -> dict[Path, bytes]:
    paths = editions_directory.glob("*/*/table_*.csv")
    return {path.relative_to(editions_directory): path.read_bytes() for path in paths}


def main() -> None:
    filings_directory = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as workspace:
        subprocess.run([sys.executable, "-m", "filingkit", "init", workspace], check=True)
        for name in select_source_names(filings_directory):
            shutil.copy(filings_directory / "pdf" / name, Path(workspace, "source_pdfs"))
        subprocess.run([sys.executable, "-m", "filingkit", "build", workspace], check=True)
        actual, expected = read_tables(Path(workspace, "extracted")), read_tables(filings_directory / "expected")
    if mismatches := [str(path) for path in {*actual, *expected} if actual.get(path) != expected.get(path)]:
        sys.exit(f"These tables differ from the reference: {', '.join(sorted(mismatches))}")
    print(f"All {len(expected)} reference tables are exact.")


if __name__ == "__main__":
    main()
