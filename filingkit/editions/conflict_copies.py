"""Detection of copies of an edition's files, such as a sync client or File Explorer creates beside them."""

import re
from collections.abc import Iterable, Mapping
from pathlib import PurePosixPath

from filingkit.core.sequence_diff import compute_word_similarity

#: What Dropbox, Syncthing, Nextcloud, Google Drive, iCloud and File Explorer add to a file name.
_COPY_MARKER_PATTERN = re.compile(r"conflict|\bcop(y|ie|ia)\b|\bkopie\b|\(\d+\)|^ \d+$", re.I)
#: OneDrive adds the computer's name.
_COMPUTER_NAME_PATTERN = re.compile(r"-[A-Z][A-Z0-9-]+")
#: A section that shares this fraction of its words with another is a version of it.
_MIN_COPY_SIMILARITY = 0.6


def find_conflict_copies(names: Iterable[str], originals: Iterable[str]) -> dict[str, str]:
    """Map each of `names` that matches a copy naming pattern to its name in `originals`."""
    originals = list(originals)
    return {name: original for name in names for original in originals if _is_copy_name(name, original)}


def find_copied_rule_files(texts: Mapping[str, str]) -> dict[str, str]:
    """Map each copy's file name in `texts` to its original's, detecting copies by name or by text similarity."""
    copies_by_similarity = {
        name: original
        for name in texts
        for original in texts
        if _get_name_affixes(name, original)
        and compute_word_similarity(texts[name], texts[original]) >= _MIN_COPY_SIMILARITY
    }
    return copies_by_similarity | find_conflict_copies(texts, texts)


def _is_copy_name(name: str, original: str) -> bool:
    affixes = _get_name_affixes(name, original)
    return bool(_COPY_MARKER_PATTERN.search(affixes) or _COMPUTER_NAME_PATTERN.fullmatch(affixes))


def _get_name_affixes(name: str, original: str) -> str:
    """Return the text that `name` has around the stem of `original`, or "" if it lacks that stem or extension."""
    path, original_path = PurePosixPath(name), PurePosixPath(original)
    index = path.stem.lower().find(original_path.stem.lower())
    if index < 0 or path.suffix.lower() != original_path.suffix.lower():
        return ""
    return path.stem[:index] + path.stem[index + len(original_path.stem) :]
