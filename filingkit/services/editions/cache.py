"""A cache of slow results, keyed by their inputs and by the code that computed them.

Entries are stored in the user's cache directory, never in the workspace, and can be deleted at any time.
"""

import hashlib
import json
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from filingkit.core.filesystem.system import replace_file
from filingkit.core.resources import PACKAGE_DIRECTORY, TEMPLATES_DIRECTORY
from filingkit.documents.backends.ocr import is_ocr_available
from filingkit.editions.checksums import compute_json_hash

#: The only top-level directories that the key omits, so that a new or renamed package cannot be missed.
#: No cached result can depend on a front end, because `lint-imports` forbids importing one from a lower layer.
UNHASHED_DIRECTORIES = frozenset({"cli", "web", "samples"})


def read_cache(key_parts: Sequence[object]) -> Any:
    """Return the result that was cached for `key_parts`, or None if it is missing or corrupt."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        entry = json.loads(_get_entry_path(key_parts).read_bytes())
        return entry["result"] if entry["sha256"] == compute_json_hash(entry["result"]) else None
    return None


def write_cache(key_parts: Sequence[object], result: object) -> None:
    """Cache `result`, which must be JSON-serializable. A failed write is ignored."""
    entry = {"sha256": compute_json_hash(result), "result": result}
    with suppress(OSError):
        replace_file(_get_entry_path(key_parts), json.dumps(entry).encode())


def _get_entry_path(key_parts: Sequence[object]) -> Path:
    cache_directory = os.environ.get("FILINGKIT_CACHE") or user_cache_path("filingkit", appauthor=False)
    key = compute_json_hash([get_code_fingerprint(), is_ocr_available(), *key_parts])
    return Path(cache_directory) / f"{key}.json"


@cache
def get_code_fingerprint() -> str:
    """Return a hash of filingkit's code and data, and of the installed libraries' versions. It is computed once."""
    digest = hashlib.sha256(json.dumps(list_installed_distributions(sys.path)).encode())
    for root in (PACKAGE_DIRECTORY, TEMPLATES_DIRECTORY):  # In a checkout, the templates are outside the package.
        for path in sorted(iter_hashed_files(root)):
            content = path.read_bytes()
            digest.update(f"\0{path.relative_to(root).as_posix()}\0{len(content)}\0".encode())
            digest.update(content)
    return digest.hexdigest()


def iter_hashed_files(package_directory: Path) -> Iterator[Path]:
    """Yield every file under `package_directory`, except bytecode and those in `UNHASHED_DIRECTORIES`."""
    for directory, subdirectory_names, file_names in package_directory.walk():
        skipped_names = {"__pycache__", *(UNHASHED_DIRECTORIES if directory == package_directory else ())}
        subdirectory_names[:] = [name for name in subdirectory_names if name not in skipped_names]
        yield from (directory / name for name in file_names)


def list_installed_distributions(search_path: Iterable[str]) -> list[str]:
    """Return sorted names such as `pypdfium2-5.0.0`. Listing directories is much faster than `importlib.metadata`."""
    return sorted({path.stem for directory in search_path for path in Path(directory).glob("*.dist-info")})
