"""Build the zip for Windows: Python, filingkit and the scan reader, which run from any folder and install nothing.

    python packaging/windows.py --python EMBEDDABLE.zip --out dist

It needs only Python and uv, and runs on Linux too. With --lock, it writes requirements.txt again instead.
"""

import argparse
import hashlib
import shutil
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from email.parser import Parser
from pathlib import Path

PACKAGING_DIRECTORY = Path(__file__).resolve().parent
ROOT, PINS_PATH = PACKAGING_DIRECTORY.parent, PACKAGING_DIRECTORY / "requirements.txt"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
PYTHON_VERSION = (ROOT / ".python-version").read_text("utf-8").strip()
TARGET_OPTIONS = (
    "--python-platform",
    "x86_64-pc-windows-msvc",
    "--python-version",
    PYTHON_VERSION,
    "--only-binary",
    ":all:",
)
#: pandas is only for the Python API. WeasyPrint needs Pango, which Windows lacks, and Edge prints in its place.
EXCLUDED_PACKAGES = ("pandas", "weasyprint")
OCR_DEPENDENCIES = ("opencv-python-headless",)
#: Installed without their dependencies: the OCR engine, its model, and the C++ runtime that the engine needs.
NO_DEPS_PACKAGES = (*PROJECT["optional-dependencies"]["ocr"], "msvc-runtime")
#: Relative to the library directory.
UNUSED_PATTERNS = (
    *("bin", "Scripts", ".lock", "**/tests", "**/__pycache__", "**/*.pyi", "**/*.lib", "**/*.a", "**/*.h", "**/*.pxd"),
    *("numpy/distutils", "numpy/f2py", "numpy/random/_examples", "cv2/data/*.xml", "cv2/opencv_videoio_ffmpeg*"),
    *("onnxruntime/tools", "onnxruntime/transformers", "onnxruntime/quantization", "onnxruntime/datasets"),
    *("rapidocr/models/*_det_*", "rapidocr/models/*_cls_*", "*.dist-info/RECORD", "*.dist-info/direct_url.json"),
    *("*.dist-info/uv_*.json", "*.dist-info/sboms"),
)
CPP_RUNTIME_FILES = ("msvcp140.dll", "msvcp140_1.dll", "vcomp140.dll")
_GUARD = [
    "@echo off",
    'if exist "%~dp0python\\python.exe" goto start',
    "echo Unzip the whole folder first: right-click the zip file, and choose Extract All.",
]
LAUNCHERS = {
    "filingkit.cmd": [*_GUARD, "exit /b 2", ":start", '"%~dp0python\\python.exe" -m filingkit %*'],
    "Open filingkit.cmd": [
        *_GUARD,
        *("pause", "exit /b 2", ":start", "title filingkit"),
        '"%~dp0python\\python.exe" -m filingkit open --last %*',
        "if errorlevel 1 pause",
    ],
}
README_TEXT = """Double-click "Open filingkit". Keep the small window open while you work in your browser.

This folder can be anywhere, on a shared drive too. Keep your workspaces outside it. To upgrade, unzip the newer
one, double-click "Open filingkit" in it, and delete this one.

The manual is in docs. filingkit.cmd runs its commands. CONTENTS.txt lists what is inside, with the licences.
"""


def run_uv(*arguments: object, stdin: str | None = None) -> str:
    program = [executable] if (executable := shutil.which("uv")) else [sys.executable, "-m", "uv"]
    result = subprocess.run(
        [*program, *map(str, arguments)], input=stdin, stdout=subprocess.PIPE, text=True, check=False
    )
    if result.returncode:
        sys.exit(f"uv {arguments[0]} {arguments[1]} failed. It needs uv, and PyPI or a copy of it.")
    return result.stdout


def write_pins() -> None:
    requirements = [
        requirement for requirement in PROJECT["dependencies"] if not requirement.startswith(EXCLUDED_PACKAGES)
    ]
    command = ("pip", "compile", "-", "--quiet", "--no-header", "--no-annotate", *TARGET_OPTIONS)
    pins = run_uv(*command, stdin="\n".join([*requirements, *OCR_DEPENDENCIES])) + run_uv(
        *command, "--no-deps", stdin="\n".join(NO_DEPS_PACKAGES)
    )
    PINS_PATH.write_text(
        "# Written by `python packaging/windows.py --lock`.\n" + "".join(sorted(pins.splitlines(True)))
    )


def add_python(embeddable: Path, python_directory: Path) -> None:
    with zipfile.ZipFile(embeddable) as archive:
        archive.extractall(python_directory)
    stem = f"python{PYTHON_VERSION.replace('.', '')}"
    if not (python_directory / f"{stem}.zip").is_file():
        sys.exit(f"{embeddable}: this is not the embeddable Python {PYTHON_VERSION} for Windows.")
    (python_directory / f"{stem}._pth").write_text(f"{stem}.zip\n.\n..\\lib\n", "ascii", newline="\r\n")


def add_packages(library_directory: Path, python_directory: Path, temporary_directory: Path) -> None:
    run_uv("build", "--wheel", "--quiet", "--out-dir", temporary_directory / "wheel", ROOT)
    [wheel] = (temporary_directory / "wheel").glob("*.whl")
    run_uv(
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "--link-mode",
        "copy",
        "--target",
        library_directory,
        *TARGET_OPTIONS,
        "-r",
        PINS_PATH,
        wheel,
    )
    for name in CPP_RUNTIME_FILES:
        shutil.copy(library_directory / name, python_directory)
    for path in (
        *library_directory.glob("*.dll"),
        *(path for pattern in UNUSED_PATTERNS for path in list(library_directory.glob(pattern))),
    ):
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


def format_contents(library_directory: Path, python_description: str) -> str:
    lines = [
        python_description,
        "Its licence is in python\\LICENSE.txt.",
        "ProseMirror's licences are in lib\\filingkit\\web\\static\\vendor.",
        "",
        "Each package's licence is in its folder under lib:",
        "",
    ]
    for dist_info in sorted(library_directory.glob("*.dist-info"), key=lambda path: path.name.lower()):
        metadata = Parser().parsestr((dist_info / "METADATA").read_text("utf-8"), headersonly=True)
        licence_names = [
            classifier.rpartition(":: ")[2]
            for classifier in metadata.get_all("Classifier", [])
            if classifier.startswith("License")
        ]
        licence = (
            metadata["License-Expression"] or ", ".join(licence_names) or (metadata["License"] or "").partition("\n")[0]
        )
        lines.append(f"{metadata['Name']} {metadata['Version']}   {licence}   {dist_info.name}")
    return "\n".join(lines) + "\n"


def build_zip(embeddable: Path, output_directory: Path, release_sha256: str | None) -> Path:
    """`release_sha256` is the hash that python.org publishes for `embeddable`. Without it, the zip is a test build."""
    sha256 = hashlib.sha256(embeddable.read_bytes()).hexdigest()
    if release_sha256 is not None and release_sha256.strip().lower() != sha256:
        sys.exit(f"{embeddable}: its SHA-256 is {sha256}, but --release gives {release_sha256}.")
    python = f"Python: {embeddable.name}" if release_sha256 else "FOR TESTS ONLY. Python's origin is not verified"
    path = output_directory / f"filingkit-{PROJECT['version']}-windows{'' if release_sha256 else '-test'}.zip"
    with tempfile.TemporaryDirectory() as name:
        root = Path(name, "zip", "filingkit")
        add_python(embeddable, root / "python")
        add_packages(root / "lib", root / "python", Path(name))
        shutil.copytree(ROOT / "docs", root / "docs")
        texts = {file_name: "\n".join([*lines, ""]) for file_name, lines in LAUNCHERS.items()}
        texts |= {
            "READ ME.txt": README_TEXT,
            "CONTENTS.txt": format_contents(root / "lib", f"{python}, SHA-256 {sha256}."),
        }
        for file_name, text in texts.items():
            (root / file_name).write_text(text, "utf-8", newline="\r\n")
        output_directory.mkdir(parents=True, exist_ok=True)
        staged = shutil.make_archive(str(Path(name, "archive")), "zip", root.parent)
        shutil.move(staged, path)
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--python", type=Path, metavar="EMBEDDABLE.zip")
    parser.add_argument("--out", type=Path, metavar="DIR")
    parser.add_argument("--release", metavar="SHA256", help="the hash that python.org publishes for EMBEDDABLE.zip")
    parser.add_argument("--lock", action="store_true")
    arguments = parser.parse_args()
    if arguments.lock:
        write_pins()
    elif arguments.python and arguments.python.is_file() and arguments.out:
        print(build_zip(arguments.python, arguments.out, arguments.release))
    else:
        parser.error("--python must be an existing file, and --out is required")


if __name__ == "__main__":
    main()
