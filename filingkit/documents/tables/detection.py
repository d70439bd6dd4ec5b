"""The entry point of the table finder.

Tables with source metadata are built directly. Others are detected from the rulings around their cells, and then from
the alignment of the remaining text. Each path produces a `CellGrid`, which separates the header from the body.
"""

from collections.abc import Sequence

from filingkit.documents.page import TextLine
from filingkit.documents.tables.grid import DetectedTable
from filingkit.documents.tables.ruled.detector import detect_ruled_tables, split_text_beside_frames
from filingkit.documents.tables.rulings import Rulings
from filingkit.documents.tables.settings import TableSettings
from filingkit.documents.tables.stated import build_tables_from_metadata
from filingkit.documents.tables.unruled.detector import detect_unruled_tables


def detect_tables(
    lines: Sequence[TextLine], rulings: Rulings, settings: TableSettings
) -> tuple[list[DetectedTable], list[TextLine]]:
    """Return the tables in `lines`, and the lines or parts of lines that are in no table."""
    stated_tables, remaining_lines = build_tables_from_metadata(lines, settings)
    ruled_tables, remaining_lines = detect_ruled_tables(remaining_lines, rulings, settings)
    side_lines, remaining_lines = split_text_beside_frames(remaining_lines, rulings, settings)
    unruled_tables, remaining_lines = detect_unruled_tables(remaining_lines, rulings, settings)
    if side_lines:
        remaining_lines = sorted([*remaining_lines, *side_lines], key=lambda line: line.baseline)
    return [*stated_tables, *ruled_tables, *unruled_tables], remaining_lines
