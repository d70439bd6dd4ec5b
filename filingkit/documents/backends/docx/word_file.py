"""A parsed Word file, and the plain text of its runs. Its blocks keep their deleted runs."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from filingkit.core.superscripts import to_subscript, to_superscript
from filingkit.documents.backends.plain_text import STRIKE_OFF, STRIKE_ON
from filingkit.documents.model import ContentBlock, Paragraph, Picture, Table, TextRun

WordBlock = Paragraph | Table | Picture


@dataclass
class WordSection:
    #: The page headers and footers.
    header: list[WordBlock] = field(default_factory=list)
    body: list[WordBlock] = field(default_factory=list)

    @property
    def blocks(self) -> list[WordBlock]:
        return [*self.header, *self.body]


@dataclass
class WordFile:
    sections: list[WordSection]
    #: The number of pictures and embedded objects that are large enough to contain numbers.
    unread_object_count: int
    comments: list[str]
    has_tracked_formatting: bool = False
    is_protected: bool = False


def get_plain_text(run: TextRun) -> str:
    """Return the text of `run` on one line, with superscripts and subscripts converted to Unicode notation."""
    text = run.text.replace("\n", " ")
    if not run.styles.isdisjoint(("raised", "mark")):
        return to_superscript(text)
    return to_subscript(text) if "lowered" in run.styles else text


def join_accepted_runs(runs: Iterable[TextRun]) -> str:
    return "".join(get_plain_text(run) for run in runs if run.revision != "deleted")


def get_accepted_text(runs: Iterable[TextRun]) -> str:
    """Return the plain text with tracked changes accepted and white space collapsed."""
    return " ".join(join_accepted_runs(runs).split())


def get_redline_text(runs: Iterable[TextRun]) -> str:
    """Return the plain text with deletions between `STRIKE_ON` and `STRIKE_OFF`.

    A partially edited word is output twice: the complete old word, followed by the complete new word.
    """
    fragments, old_word, new_word = [], "", ""
    for run in (*runs, TextRun(" ")):
        for token in re.findall(r"\s|\S+", get_plain_text(run)):
            if not token.isspace():
                old_word += "" if run.revision == "inserted" else token
                new_word += "" if run.revision == "deleted" else token
            elif run.revision != "deleted":
                fragments += [_format_deleted_word(old_word.strip(), new_word), new_word, token]
                old_word = new_word = ""
            elif old_word or new_word:
                old_word += " "
    return "".join(fragments).strip(" ")


def _format_deleted_word(old_word: str, new_word: str) -> str:
    return "" if old_word in ("", new_word) else f"{STRIKE_ON}{old_word}{STRIKE_OFF}"


def flatten_block(block: ContentBlock) -> Iterator[TextRun]:
    """Yield the runs of `block` as part of a longer text: after a separator, and with its list marker."""
    if isinstance(block, Table):
        for cell in block.get_cells():
            yield from (TextRun(" "), *cell.runs)
        return
    yield TextRun("\n")
    if block.format.marker:
        yield TextRun(f"{block.format.marker} ")
    yield from block.runs
