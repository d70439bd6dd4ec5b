"""Applying the edits in a Word file to a draft's rule text."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from filingkit.authoring.text.edit_import import ExportedBlock, import_text_edits
from filingkit.authoring.three_way_merge import compute_text_revision_id, describe_changes, merge_editions
from filingkit.core import remedies
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import read_bytes
from filingkit.core.formatting import format_count, truncate_words
from filingkit.core.unapplied_input import report_unapplied
from filingkit.documents.backends.docx.inspection import (
    iter_equations,
    iter_item_styles,
    iter_pictures,
    list_header_lines,
)
from filingkit.documents.backends.docx.parser import read_word_file
from filingkit.documents.backends.docx.rule_text import extract_rule_text
from filingkit.documents.backends.docx.word_file import WordFile, WordSection
from filingkit.documents.model import Paragraph
from filingkit.editions.model import Edition
from filingkit.editions.repository import list_archived_revisions
from filingkit.editions.serialization import read_edition_directory
from filingkit.rendering.docx import converter
from filingkit.rendering.html_diff import parse_html_body
from filingkit.rendering.manual import (
    DRAFT_LABEL,
    PROPOSED_LABEL,
    SPECIMEN_LABEL,
    UNVERIFIED_LABEL,
    WITHDRAWN_LABEL,
    Manual,
    render_manual,
    render_manual_body,
)
from filingkit.rendering.templates import Templates
from filingkit.services.workspace import find_template_directory

#: A file in which a smaller fraction of the draft's paragraphs is unchanged is assumed to be a different document.
_MIN_UNCHANGED_FRACTION = 0.4
#: Word files that were exported by formats 1 to 3 have the last of these.
_STATUS_BANNERS = (
    DRAFT_LABEL,
    PROPOSED_LABEL,
    SPECIMEN_LABEL,
    UNVERIFIED_LABEL,
    WITHDRAWN_LABEL,
    "DRAFT: not approved",
)
_QUOTED_WORD_COUNT = 30
_CHANGE_KINDS = ("reworded", "added", "removed")
_OTHER_HEADER_PATTERN = r"Circular letter|Revision Date"


def apply_docx_edits(draft: Edition, path: Path) -> tuple[Edition, list[str]]:
    """Return `draft` with the file's rule text and the parameters that it states, and the notices for the author.

    Tracked changes are accepted. The file may predate the draft's latest changes, so it is compared with the revision
    that it was exported from, and only its differences from that revision are merged into `draft`.
    """
    data, templates = read_bytes(path), Templates(find_template_directory(draft.directory))
    file = read_word_file(data, path)
    sections = _select_plan_sections(file, draft)
    text = " ".join(block.text for block in extract_rule_text(file, sections))
    base = _find_base_revision(draft, data, text, templates)
    exported_file, exported_blocks = _round_trip_docx(base, templates)
    edits = import_text_edits(base, exported_blocks, extract_rule_text(file, sections, _list_note_labels(base)))
    _require_same_document(path, edits.counts, exported_blocks)
    unapplied_messages = [*edits.unapplied, *_find_unapplied_edits(file, sections, exported_file)]
    if len(sections) < len(file.sections) and not _is_unedited(path):
        unapplied_messages.append("any edit of the letter or of another plan. Only this plan's own pages are read.")
    merged_edition = _merge_text_edits(path, base, edits.edition, draft)
    for cause in unapplied_messages:
        report_unapplied(path, cause)

    notices = [*edits.notices, *_describe_new_equations(sections, exported_file)]
    summary = f"Rule text from {path.name}: {_summarize_edits(edits.counts, has_unapplied=bool(unapplied_messages))}."
    if compute_text_revision_id(base) == compute_text_revision_id(draft):
        return merged_edition, [summary, *notices]
    if compute_text_revision_id(merged_edition) == compute_text_revision_id(draft):
        return draft, [f"The draft already has every edit of the rule text in {path.name}.", *notices]
    merge_notice = f"As it was made from revision {base.manifest.revision}, the draft's later changes are kept."
    return merged_edition, [summary, *notices, merge_notice]


def _list_note_labels(edition: Edition) -> list[str]:
    return [block.runs[0].text for block in edition.blocks if isinstance(block, Paragraph) and block.kind == "note"]


def _require_same_document(path: Path, counts: Mapping[str, int], exported_blocks: Sequence[ExportedBlock]) -> None:
    """Raise if the file removes paragraphs, and leaves too few of `exported_blocks` unchanged."""
    paragraph_count = sum(
        source is not None and bool(block.text) and isinstance(block, Paragraph) for block, source in exported_blocks
    )
    if counts["removed"] and counts["removed"] + counts["reworded"] > (1 - _MIN_UNCHANGED_FRACTION) * paragraph_count:
        cause = "most of the draft's rule text is not in this file, and would be lost."
        raise FilingError.create("file-unread", path, cause, remedies.EDIT_GENERATED_WORD_FILE)


def _merge_text_edits(path: Path, base: Edition, edited: Edition, draft: Edition) -> Edition:
    merged, _, conflicts = merge_editions(base, edited, draft)
    if conflicts:
        cause = (
            f"it was made from revision {base.manifest.revision}, and it and the draft have both changed "
            f"{describe_changes(conflicts, 'this file')} since."
        )
        raise FilingError.create("clash", path, cause, remedies.EDIT_GENERATED_WORD_FILE)
    return merged


def _summarize_edits(counts: Mapping[str, int], *, has_unapplied: bool) -> str:
    summary = ", ".join(f"{format_count(counts[kind], 'paragraph')} {kind}" for kind in _CHANGE_KINDS if counts[kind])
    return summary or ("nothing applied" if has_unapplied else "no change")


def _is_unedited(path: Path) -> bool:
    from filingkit.rendering.docx.package import require_unedited_docx

    with suppress(FilingError):
        require_unedited_docx(path)
        return True
    return False


def _select_plan_sections(file: WordFile, draft: Edition) -> list[WordSection]:
    """Return the sections of the draft's plan. In a circular, page headers identify the letter and other plans."""
    plan_title = f"{draft.plan.title}, {draft.plan.section}"
    headers = [" ".join(list_header_lines(section)) for section in file.sections]
    if not any(plan_title in header for header in headers):
        return list(file.sections)
    return [
        section
        for section, header in zip(file.sections, headers, strict=True)
        if plan_title in header or not re.search(_OTHER_HEADER_PATTERN, header)
    ]


def _find_base_revision(draft: Edition, data: bytes, text: str, templates: Templates) -> Edition:
    """Return the revision closest to `text`, preferring those whose id is in the file's document properties."""
    archived_revisions = sorted(
        list_archived_revisions(draft.directory).items() if draft.directory else (), reverse=True
    )
    revisions = [draft, *(read_edition_directory(directory) for _, directory in archived_revisions)]
    properties, word_counts = _read_core_properties(data), Counter(text.split())

    def count_different_words(revision: Edition) -> int:
        revision_counts = Counter(" ".join(parse_html_body(render_manual_body(revision, templates)).itertext()).split())
        return (revision_counts - word_counts).total() + (word_counts - revision_counts).total()

    id_matches = [revision for revision in revisions if compute_text_revision_id(revision).encode() in properties]
    return min(id_matches or revisions, key=count_different_words)


def _read_core_properties(data: bytes) -> bytes:
    with suppress(KeyError), zipfile.ZipFile(io.BytesIO(data)) as package:
        return package.read("docProps/core.xml")
    return b""


def _round_trip_docx(draft: Edition, templates: Templates) -> tuple[WordFile, list[ExportedBlock]]:
    """Export `draft` to Word and parse the result. Return the file and its blocks, letterhead blocks first."""
    from filingkit.rendering.docx.package import build_docx_bytes

    section = converter.convert_html_to_section(
        render_manual(Manual(draft), templates, render_manual_body(draft, templates, include_block_indexes=True))
    )
    file = read_word_file(build_docx_bytes([section], templates.letterhead), Path("plan.docx"))
    blocks = extract_rule_text(file, file.sections)
    block_indexes = section.list_source_indexes()
    return file, list(map(ExportedBlock, blocks, [None] * (len(blocks) - len(block_indexes)) + block_indexes))


def _find_unapplied_edits(file: WordFile, sections: Sequence[WordSection], original: WordFile) -> Iterator[str]:
    """Describe each difference from `original` that is outside the text: headers, item levels, drawings, comments."""
    yield from _describe_header_edits(original.sections, sections, include_removals=len(sections) == len(file.sections))
    old_styles, new_styles = (Counter(iter_item_styles(version)) for version in (original.sections, sections))
    restyled_texts = {text for text, _ in old_styles - new_styles}
    for text, _ in new_styles - old_styles:
        if text in restyled_texts:
            yield f"the level of '{truncate_words(text, _QUOTED_WORD_COUNT)}'. An item's number sets its level."
    old_pictures, new_pictures = (Counter(iter_pictures(version)) for version in (original.sections, sections))
    for kind, count in Counter(kind for kind, _ in (new_pictures - old_pictures).elements()).items():
        yield f"{format_count(count, kind)}. The text cannot hold one."
    yield from (f"the comment '{truncate_words(text, _QUOTED_WORD_COUNT)}'." for text in file.comments)


def _describe_header_edits(
    old_sections: Sequence[WordSection], new_sections: Sequence[WordSection], *, include_removals: bool
) -> list[str]:
    old_lines, new_lines = _index_header_lines(old_sections), _index_header_lines(new_sections)
    additions = [
        f"'{truncate_words(line, _QUOTED_WORD_COUNT)}', in a header or a footer."
        for key, line in new_lines.items()
        if key not in old_lines
    ]
    if additions or not include_removals:
        return additions
    return [
        f"the removal of '{truncate_words(key, _QUOTED_WORD_COUNT)}' from a header or a footer."
        for key in old_lines
        if key not in new_lines
    ]


def _index_header_lines(sections: Sequence[WordSection]) -> dict[str, str]:
    """Return the lines of the page headers and footers, by their normalized text."""
    lines = (line for section in sections for line in list_header_lines(section))
    return {key: line for line in lines if (key := _normalize_header_line(line))}


def _describe_new_equations(sections: Sequence[WordSection], original: WordFile) -> Iterator[str]:
    known_equations = set(iter_equations(original.sections))
    for text in (text for text in iter_equations(sections) if text not in known_equations):
        yield f"The text holds a formula on one line: '{text}'. Look at how it prints."


def _normalize_header_line(line: str) -> str:
    """Return `line` without its page number and status marks."""
    banner_pattern = "|".join(map(re.escape, _STATUS_BANNERS))
    return re.sub(rf"Page \d+( of \d+)?|({banner_pattern})\.?", "", line).strip()
