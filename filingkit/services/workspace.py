"""The directory layout of a workspace, and its creation."""

import os
import sys
from pathlib import Path

from filingkit.core.errors import FilingError
from filingkit.core.filesystem import make_directory, read_bytes, write_file
from filingkit.core.filesystem.store_layout import is_workspace
from filingkit.core.filesystem.system import MAX_PATH_LENGTH
from filingkit.core.resources import SAMPLES_DIRECTORY, SPECIMENS_DIRECTORY
from filingkit.editions.serialization import get_workspace_directory
from filingkit.editions.source_files import SOURCES_DIRECTORY
from filingkit.editions.template_overrides import OVERRIDES_DIRECTORY
from filingkit.services.launchers import write_launchers

EXTRACTED_DIRECTORY = "extracted"
REPORTS_DIRECTORY = "reports"
LETTERS_DIRECTORY = "letters"
FILINGS_DIRECTORY = "filings"
EXHIBITS_DIRECTORY = "exhibits"
#: The maximum length of a path that filingkit creates, relative to the workspace.
MAX_RELATIVE_PATH_LENGTH = 150
#: The length of the path of an edition's file, relative to the workspace.
_EDITION_PATH_LENGTH = 80
_INSIDE_INSTALLATION_WARNING = "This folder is inside filingkit's program folder, which an upgrade deletes."
_GIT_ATTRIBUTES = f"""# Git must leave these files byte for byte as they are. filingkit knows a source by its hash.
{SOURCES_DIRECTORY}/** -text
{EXTRACTED_DIRECTORY}/** -text
{REPORTS_DIRECTORY}/** -text
{FILINGS_DIRECTORY}/** -text
{EXHIBITS_DIRECTORY}/** -text
"""
_OVERRIDES_README = """A file here takes the place of filingkit's built-in template of the same name.

custom.css is added to the styles of every document. To change part of a page, extend the built-in one. For
example, this plan.html puts your own name in the running header:

    {% extends "builtin/plan.html" %}
    {% block publisher %}Your Company{% endblock %}

`filingkit templates --out FOLDER` copies out all the built-in templates, to read or to start from.
"""


def copy_missing_files(source_directory: Path, target_directory: Path, pattern: str = "**/*") -> list[Path]:
    """Copy the files that `target_directory` lacks, and return their paths. An existing file is never overwritten."""
    copied_paths = []
    for path in sorted(path for path in source_directory.glob(pattern) if path.is_file()):
        target_path = target_directory / path.relative_to(source_directory)
        if not target_path.exists():
            write_file(target_path, read_bytes(path))
            copied_paths.append(target_path)
    return copied_paths


def list_path_warnings(root: Path) -> list[str]:
    """Return the warnings about the location of the workspace at `root`."""
    warnings = []
    length, max_length = len(str(root.resolve())), MAX_PATH_LENGTH - MAX_RELATIVE_PATH_LENGTH
    if os.name == "nt" and length > max_length:
        warnings.append(
            f"This folder's path has {length} characters. With over {max_length}, Windows may refuse some files in it."
        )
    if _is_inside_installation(root):
        warnings.append(_INSIDE_INSTALLATION_WARNING)
    return warnings


def validate_workspace_path(root: Path) -> None:
    """Raise if a new workspace must not be created at `root`."""
    if _is_inside_installation(root):
        raise FilingError.create("bad-request", "", _INSIDE_INSTALLATION_WARNING, "Choose a folder outside it.")
    if os.name == "nt" and (length := len(str(root.absolute()))) > MAX_PATH_LENGTH - _EDITION_PATH_LENGTH:
        cause = f"That path has {length} characters, which leaves Windows no room for the files in it."
        raise FilingError.create("bad-request", "", cause, "Choose a folder with a shorter path.")


def _is_inside_installation(root: Path) -> bool:
    """Return whether `root` is inside the Windows zip distribution, whose interpreter is in a subdirectory."""
    installation_directory = Path(sys.executable).resolve().parent.parent
    is_zip_distribution = (installation_directory / "CONTENTS.txt").is_file()
    return is_zip_distribution and root.resolve().is_relative_to(installation_directory)


def init_workspace(root: Path, *, include_specimens: bool = True) -> list[Path]:
    """Create the missing parts of a workspace, and return the paths of the specimens and samples that were copied."""
    for name in (SOURCES_DIRECTORY, EXTRACTED_DIRECTORY, REPORTS_DIRECTORY, OVERRIDES_DIRECTORY):
        make_directory(root / name)
    for path, text in (
        (root / OVERRIDES_DIRECTORY / "README.txt", _OVERRIDES_README),
        (root / ".gitattributes", _GIT_ATTRIBUTES),
    ):
        if not path.exists():
            write_file(path, text)
    write_launchers(root)
    specimens = copy_missing_files(SPECIMENS_DIRECTORY, root / SOURCES_DIRECTORY, "*.pdf") if include_specimens else []
    return specimens + copy_missing_files(SAMPLES_DIRECTORY, root / "samples")


def require_workspace(root: Path, *directory_names: str) -> None:
    """Raise unless `root` contains at least one of `directory_names`."""
    if any((root / name).is_dir() for name in directory_names):
        return
    for ancestor in root.resolve().parents:
        if (ancestor / SOURCES_DIRECTORY).is_dir():
            cause = f"this is a folder inside the workspace {ancestor}."
            raise FilingError.create("bad-request", root, cause, "Specify the workspace's folder instead.")
    cause = f"there is no {directory_names[0]} folder here."
    raise FilingError.create("bad-request", root, cause, f"Create a workspace with `filingkit init {root}`.")


def find_template_directory(edition_directory: Path | None = None) -> Path | None:
    """Return the template overrides of the edition's workspace, or else of the current directory's, or None."""
    roots = [get_workspace_directory(edition_directory)] if edition_directory else []
    roots += [Path.cwd()] if is_workspace(Path.cwd()) else []
    return next((root / OVERRIDES_DIRECTORY for root in roots if (root / OVERRIDES_DIRECTORY).is_dir()), None)
