"""Remedies whose wording differs between the command line and the web app.

Each front end sets `front_end` once. A message that is built after that uses that front end's wording.
"""

from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal

FrontEnd = Literal["command line", "app"]
front_end: ContextVar[FrontEnd] = ContextVar("front_end", default="command line")


@dataclass(frozen=True)
class FrontEndText:
    """A text for each front end. `field` names the form field of the web app that it refers to."""

    command_line: str
    app: str
    field: str = ""

    def __str__(self) -> str:
        return self.app if front_end.get() == "app" else self.command_line


_UPLOAD_AGAIN = "upload the file on the Editions page, and select Replace under More options"

PROVIDE_PASSWORD = FrontEndText(
    "Enter the password with --password.", "Enter the password under More options.", "password"
)
PROVIDE_DATE = FrontEndText(
    "Enter the date with --effective YYYY-MM-DD.", "Enter the date under More options.", "effective"
)
OVERRIDE_DATE = FrontEndText(
    "To use a different date, add --effective.",
    "To use a different date, change the date on the edition's Overview page.",
)
PROVIDE_LATER_DATE = FrontEndText("Enter a later --effective.", "Enter a later date.", "effective")
EXTRACT_AGAIN = FrontEndText(
    "Extract it again with `filingkit extract --again`.", f"To extract it again, {_UPLOAD_AGAIN}."
)
ACCEPT_NEW_SOURCE = FrontEndText(
    "Restore the original file, or extract the new file with `filingkit extract`.",
    f"Restore the original file. To use the new file instead, {_UPLOAD_AGAIN}.",
)
CHOOSE_SOURCE = FrontEndText(
    "Remove the wrong file from source_pdfs and build again, or choose the correct file with `filingkit extract`.",
    f"To choose the correct file, {_UPLOAD_AGAIN}.",
)
EXTRACT_FILED_TEXT = FrontEndText(
    "To import the filed wording, run `filingkit extract --again`.", f"To import the filed wording, {_UPLOAD_AGAIN}."
)
ADOPT_EDIT = FrontEndText(
    "Undo the edit, or record it with `filingkit correct --adopt`.",
    "Undo the edit, or record it as an edit made in Excel, on the edition's Overview page.",
)
ADOPT_FIRST = FrontEndText(
    "Record the edit with --adopt first, or undo it.", "Record the edit on the Overview page first, or undo it."
)
RESTORE = FrontEndText("with `filingkit restore`", "from its History page")
START_DRAFT = FrontEndText(
    "To start a new edition, use `filingkit draft`.",
    "To start a new edition, use the Overview page of the latest edition.",
)
SIGN_OFF_OR_RESTORE = FrontEndText(
    "Sign it off with `filingkit approve`, or return to an earlier revision with `filingkit restore`.",
    "Sign it off on its Overview page, or restore an earlier revision from its History page.",
)
UNDO_WITHDRAWAL = FrontEndText("Reinstate it with `filingkit withdraw --undo`.", "Reinstate it on its Overview page.")
SEE_ERRORS = FrontEndText("`filingkit check` lists all the errors.", "Its Review or Draft page lists all the errors.")
RATE_UNVERIFIED = FrontEndText("To rate with it despite the errors, add --unverified.", "")
NEW_WORKBOOK = FrontEndText(
    "Export a new workbook with `filingkit workbook`", "Export a new workbook under Documents on the Overview page"
)
EDIT_GENERATED_WORD_FILE = FrontEndText(
    "Edit the Word file that `filingkit render --docx` creates from the draft, and apply that file.",
    "Edit the Word file from Documents on the draft's Overview page, and upload that file.",
)
SPECIFY_DAY_FIRST = FrontEndText(
    "Write dates as 2020-05-01, or add --day-first for a book whose dates have the day first",
    "Write dates as 2020-05-01 or 5/1/2020. For a book, you can select the option for dates that have the day first",
)
SPECIFY_AMOUNTS = FrontEndText(
    "Use --amounts incremental to accumulate them, or --amounts cumulative to use them as they are.",
    "Select whether the amounts are cumulative or incremental.",
    "amounts",
)
SPECIFY_LAGS = FrontEndText(
    "Specify the unit with --lags years, quarters or months.", "Select the unit of the lags.", "lags"
)
OMIT_VALUE = FrontEndText(
    "Omit --value, or select rows with --where COLUMN=VALUE.", "Leave the column of losses empty.", "value"
)
SELECT_TRIANGLE = FrontEndText(
    "Select one triangle with --where COLUMN=VALUE, or total the triangles with --sum COLUMN.",
    "Enter the rows to use, or the column over which to total them.",
    "where",
)
