"""The only exception that filingkit raises intentionally."""

import logging
from pathlib import Path
from typing import Self

from filingkit.core.remedies import FrontEndText


class FilingError(Exception):
    """An operation failed. The message joins the location (`place`), the `cause` and the `remedy`.

    The codes are listed in docs/findings.md. `field` names the form field of the web app that the remedy refers to.
    """

    code: str = "failed"
    place: Path | str = ""
    remedy: str = ""
    field: str = ""
    #: The files that were written before this error are useful, so its transaction is committed.
    keeps_files: bool = False

    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)
        self.cause = str(self)

    @classmethod
    def create(cls, code: str, location: object, cause: str, remedy: FrontEndText | str = "") -> Self:
        """Build an error. If `location` is not empty, `cause` starts with a lower-case letter."""
        location = location if isinstance(location, Path) else str(location or "")
        error = cls(format_message(location, cause, str(remedy)))
        error.code, error.place, error.cause, error.remedy = code, location, cause, str(remedy)
        error.field = remedy.field if isinstance(remedy, FrontEndText) else ""
        return error

    def replace_location(self, location: Path | str) -> Self:
        """Return a copy of this error for another location."""
        return self.create(self.code, location, self.cause, FrontEndText(self.remedy, self.remedy, self.field))

    def append_remedy(self, *sentences: object) -> Self:
        """Return a copy of this error with `sentences` added to its remedy."""
        remedy = " ".join(filter(None, map(str, (self.remedy, *sentences))))
        return self.create(self.code, self.place, self.cause, FrontEndText(remedy, remedy, self.field))


def format_message(location: Path | str, cause: str, remedy: str) -> str:
    return " ".join(filter(None, (f"{location}:" if location else "", cause, remedy)))


def wrap_unexpected_error(error: Exception, location: Path | str = "") -> FilingError:
    """Log `error`, and return a `FilingError` that asks for a bug report."""
    logging.getLogger(__name__).error("Unexpected exception", exc_info=error)
    cause = f"filingkit failed ({type(error).__name__}: {error})."
    return FilingError.create("failed", location, cause, "Please report this, with the input files.")
