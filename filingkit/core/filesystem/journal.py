"""An undo journal. Each change to the file system is appended before it is made, so that it can be rolled back.

An entry is one line of JSON, followed by the file's previous bytes. A last entry that is incomplete describes a change
that never began.
"""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, Literal, NamedTuple

from filingkit.core.errors import FilingError
from filingkit.core.filesystem.system import (
    compute_sha256,
    read_current_bytes,
    remove_if_empty,
    replace_file,
    retry_if_denied,
    translate_os_errors,
)


class Entry(NamedTuple):
    """`path` and `target` are relative to the journal's root, if it has one. A size or hash of None means no file."""

    operation: Literal["write", "move", "mkdir", "rmdir"]
    path: str
    #: The destination of a move, or the name of a write's temporary file.
    target: str = ""
    old_size: int | None = None
    new_sha256: str | None = None


class Journal:
    """A journal with a `root` covers stored files under it, and is synced to disk. One without covers outputs."""

    def __init__(self, stream: BinaryIO, root: Path | None) -> None:
        self.stream, self.root = stream, root

    @property
    def size(self) -> int:
        return self.stream.seek(0, os.SEEK_END)

    def record_write(
        self, path: Path, old_content: bytes | None, new_content: bytes | None, temporary_name: str
    ) -> None:
        old_size, new_sha256 = None if old_content is None else len(old_content), _compute_optional_hash(new_content)
        self._append_entry(
            Entry("write", self._encode_path(path), temporary_name, old_size, new_sha256), old_content or b""
        )

    def record_move(self, path: Path, target: Path) -> None:
        self._append_entry(Entry("move", self._encode_path(path), self._encode_path(target)))

    def record_directory(self, operation: Literal["mkdir", "rmdir"], path: Path) -> None:
        self._append_entry(Entry(operation, self._encode_path(path)))

    def roll_back(self, savepoint: int = 0) -> None:
        """Undo the entries from offset `savepoint`, last first. Each is then truncated, so that this can be resumed."""
        for offset, entry in reversed(list(self._read_entries(savepoint))):
            path = self._decode_path(entry.path)
            with translate_os_errors(path, "restore"):
                self._undo_entry(entry, path, offset)
            self.stream.truncate(offset)
        self.stream.truncate(savepoint)

    def _append_entry(self, entry: Entry, old_content: bytes = b"") -> None:
        offset = self.size
        try:
            self.stream.write(json.dumps(entry._asdict()).encode() + b"\n")
            self.stream.write(old_content)
            self.stream.flush()
        except OSError:
            self.stream.truncate(offset)
            raise
        if self.root:
            os.fsync(self.stream.fileno())

    def _read_entries(self, offset: int) -> Iterator[tuple[int, Entry]]:
        size = self.size
        while offset < size:
            self.stream.seek(offset)
            if not (line := self.stream.readline()).endswith(b"\n"):
                return
            try:
                entry = Entry(**json.loads(line))
                end = offset + len(line) + (entry.old_size or 0)
            except (ValueError, TypeError) as error:
                raise self._build_corruption_error(f"its entry at byte {offset} cannot be read.") from error
            if end > size:
                return
            yield offset, entry
            offset = end

    def _undo_entry(self, entry: Entry, path: Path, offset: int) -> None:
        match entry.operation:
            case "mkdir":
                remove_if_empty(path)
            case "rmdir":
                path.mkdir(parents=True, exist_ok=True)
            case "move":
                target = self._decode_path(entry.target)
                if target.exists() and not path.exists():
                    retry_if_denied(lambda: target.rename(path))
            case "write":
                self._undo_write(entry, path, offset)

    def _undo_write(self, entry: Entry, path: Path, offset: int) -> None:
        """Restore the previous contents of `path`, unless its current hash differs from `entry.new_sha256`."""
        if (temporary_path := path.with_name(entry.target)).exists():
            retry_if_denied(temporary_path.unlink)
        if _compute_optional_hash(read_current_bytes(path)) != entry.new_sha256:
            return
        if entry.old_size is None:
            retry_if_denied(path.unlink)
        else:
            self.stream.seek(offset)
            self.stream.readline()
            replace_file(path, self.stream.read(entry.old_size), entry.target)

    def _encode_path(self, path: Path) -> str:
        """Return `path` relative to `root`, if set, so that it is independent of the drive letter or mount point."""
        return path.relative_to(self.root).as_posix() if self.root else str(path)

    def _decode_path(self, name: str) -> Path:
        if self.root is None:
            return Path(name)
        if Path(name).anchor or ".." in Path(name).parts:
            raise self._build_corruption_error(f"it names {name}, which is outside the workspace.")
        return self.root / name

    def _build_corruption_error(self, cause: str) -> FilingError:
        remedy = "It records a change that was interrupted. Move it away, and check the editions and filings."
        return FilingError.create("edition-damaged", Path(self.stream.name), cause, remedy)


def _compute_optional_hash(data: bytes | None) -> str | None:
    return None if data is None else compute_sha256(data)
