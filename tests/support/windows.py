"""Files that another program has open: real handles on Windows, and elsewhere a simulation of its sharing errors."""

import errno
import os
import stat
from pathlib import Path
from threading import Timer


class HeldFiles:
    def __init__(self, monkeypatch):
        self._held = {}

    def open_file(self, path, refusals=None):
        """Open `path`. With `refusals`, close it after a short delay, as a virus scanner does."""
        self.close_file(path)
        self._held[path] = path.open("rb")
        if refusals:
            Timer(0.1 * refusals, self.close_file, [path]).start()

    def close_file(self, path):
        if stream := self._held.pop(path, None):
            stream.close()


class RefusedFiles:
    """Denies replacing, renaming or removing an open file, its parent directories, or a read-only file."""

    def __init__(self, monkeypatch):
        #: The number of remaining denials for each open file.
        self._open = {}
        monkeypatch.setattr("filingkit.core.filesystem.system.RETRY_DELAYS", (0, 0, 0))
        for name in ("rename", "replace", "unlink", "remove", "rmdir"):
            monkeypatch.setattr(os, name, self._guard_operation(getattr(os, name)))

    def open_file(self, path, refusals=10**6):
        self._open[path.resolve()] = refusals

    def close_file(self, path):
        del self._open[path.resolve()]

    def _guard_operation(self, operation):
        def guarded_operation(*paths, **options):
            for path in (Path(path).resolve() for path in paths):
                for open_path in (
                    open_path
                    for open_path, remaining_count in self._open.items()
                    if remaining_count and open_path.is_relative_to(path)
                ):
                    self._open[open_path] -= 1
                    raise PermissionError(errno.EACCES, "The file is being used by another process", str(path))
            target = Path(paths[-1])
            if target.is_file() and not target.stat().st_mode & stat.S_IWUSR:
                raise PermissionError(errno.EACCES, "Access is denied", str(target))
            return operation(*paths, **options)

        return guarded_operation


WindowsFiles = HeldFiles if os.name == "nt" else RefusedFiles
