"""Queries about the parts of a parsed Word file that are not its rule text."""

from collections.abc import Iterator, Sequence
from itertools import chain

from filingkit.documents.backends.docx.word_file import (
    WordFile,
    WordSection,
    flatten_block,
    get_accepted_text,
    get_plain_text,
)
from filingkit.documents.block_formats import InlineObject
from filingkit.documents.model import Paragraph, Picture


def find_tracked_changes(file: WordFile) -> Iterator[tuple[str, str]]:
    """Yield the inserted and deleted text of each block that has any, with the block's whole text."""
    for block in chain.from_iterable(section.blocks for section in file.sections):
        runs = [] if isinstance(block, Picture) else list(flatten_block(block))
        if changed_text := " ".join(word for run in runs if run.revision for word in get_plain_text(run).split()):
            yield changed_text, "".join(map(get_plain_text, runs)).strip()


def list_header_lines(section: WordSection) -> list[str]:
    """Return the text of each paragraph of the section's page headers and footers."""
    return [get_accepted_text(block.runs) for block in section.header if isinstance(block, Paragraph)]


def iter_pictures(sections: Sequence[WordSection]) -> Iterator[tuple[str, bytes]]:
    """Yield the kind and the content of each picture, chart or embedded object."""
    blocks = (block for section in sections for block in section.blocks)
    return ((block.cell.text, block.content) for block in blocks if isinstance(block, Picture))


def _iter_paragraphs(sections: Sequence[WordSection]) -> Iterator[Paragraph]:
    return (block for section in sections for block in section.body if isinstance(block, Paragraph))


def iter_item_styles(sections: Sequence[WordSection]) -> Iterator[tuple[str, str]]:
    """Yield the text of each ordinary paragraph, with its style name if that is one of the `Item` styles."""
    for paragraph in _iter_paragraphs(sections):
        formatting = paragraph.format
        if not (formatting.outline_level or formatting.marker or formatting.is_boxed):
            style_name = formatting.style_name if formatting.style_name.startswith("item") else ""
            yield get_accepted_text(paragraph.runs), style_name


def iter_equations(sections: Sequence[WordSection]) -> Iterator[str]:
    """Yield the one-line text of each equation that is not deleted."""
    runs = (run for paragraph in _iter_paragraphs(sections) for run in paragraph.runs)
    return (run.text for run in runs if run.inline_object == InlineObject("equation") and run.revision != "deleted")
