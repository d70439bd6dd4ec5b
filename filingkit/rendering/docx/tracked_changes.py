"""The two ways in which a redline's revisions appear in Word: as tracked changes, or as formatting."""

from dataclasses import replace

from filingkit.documents.block_formats import Revision
from filingkit.documents.model import TextRun, TextRuns, TextStyle
from filingkit.documents.rich_text import map_runs
from filingkit.rendering.docx.converter import DocxSection

_STYLES_BY_REVISION: dict[Revision, TextStyle] = {"deleted": "strikethrough", "inserted": "underline"}


def convert_to_tracked_changes(redline: DocxSection) -> DocxSection:
    """Return a section in which accepting all changes gives the new edition, and rejecting all gives the old one."""
    return DocxSection(redline.title, redline.header, redline.body, has_tracked_changes=True)


def convert_revisions_to_styles(section: DocxSection) -> DocxSection:
    """Return `section` with deleted runs struck through and inserted runs underlined, unless it tracks its changes."""
    if section.has_tracked_changes:
        return section
    header, body = ([map_runs(block, _convert_runs) for block in blocks] for blocks in (section.header, section.body))
    return replace(section, header=header, body=body)


def _convert_runs(runs: TextRuns) -> TextRuns:
    return tuple(_convert_run(run) if run.revision else run for run in runs)


def _convert_run(run: TextRun) -> TextRun:
    return run._replace(styles=run.styles | {_STYLES_BY_REVISION[run.revision]}, revision="")
