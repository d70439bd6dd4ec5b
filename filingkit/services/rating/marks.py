"""The edition status banners, such as DRAFT or SPECIMEN, in rating outputs."""

from collections.abc import Sequence

from filingkit.rendering.spreadsheets import OutputSheet
from filingkit.services.editions.lifecycle import EditionStatus

STATUS_BANNERS_COLUMN = "edition_marks"


def get_result_banners(status: EditionStatus) -> tuple[str, ...]:
    """Return the status banners for results on this edition. A non-specimen that is or was in force has none.

    An edition that has only CSV tables prints substitute rule text. Its values are real, so it is not a SPECIMEN.
    """
    # The worker processes of a book import this module, and need neither of these.
    from filingkit.rendering.manual import SPECIMEN_LABEL
    from filingkit.services.publishing.documents import list_status_banners

    return tuple(dict.fromkeys([*list_status_banners(status), *[SPECIMEN_LABEL] * status.edition.manifest.specimen]))


def format_status_banners(status_banners: Sequence[str]) -> str:
    return ". ".join(status_banners)


def append_banner_keywords(headline: str, status_banners: Sequence[str]) -> str:
    """Return `headline` with the keyword of each status banner, as in "Factor 0.89. (DRAFT, SPECIMEN)"."""
    return (
        f"{headline} ({', '.join(banner.partition(':')[0] for banner in status_banners)})"
        if status_banners
        else headline
    )


def add_status_column(
    sheet: OutputSheet, status_banners: Sequence[str], header: str = STATUS_BANNERS_COLUMN
) -> OutputSheet:
    """Return `sheet` with `status_banners` appended to every row, so that sorting and filtering preserve them."""
    if not status_banners:
        return sheet
    text = format_status_banners(status_banners)
    return OutputSheet((*sheet.headers, header), [(*row, text) for row in sheet.rows], sheet.wrap_text)
