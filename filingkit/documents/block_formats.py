"""Word and HTML formatting of paragraphs, tables and runs that rule text does not store."""

from typing import Literal, NamedTuple

#: A tracked change. Struck-through text counts as deleted.
Revision = Literal["", "inserted", "deleted"]


class InlineObject(NamedTuple):
    """The non-text object that a run represents.

    `value` is a footnote's id, a fraction's denominator (the run's text is its numerator) or an image's data URL.
    """

    kind: Literal["footnote", "equation", "fraction", "image"]
    value: str = ""


class ParagraphFormat(NamedTuple):
    #: The name of its Word style. The reader gives it in lower case.
    style_name: str = ""
    #: Its automatic number or bullet, and its 0-based level in that list.
    marker: str = ""
    list_level: int = 0
    #: 0 for a title, 1 or more for a heading, and None for body text.
    outline_level: int | None = None
    #: The id of the footnote or endnote that contains it.
    note_id: str = ""
    is_boxed: bool = False
    keeps_with_next: bool = False
    starts_page: bool = False
    #: The whole paragraph is inserted or deleted.
    revision: Revision = ""
    #: The index of the source block in the edition's text.
    source_index: int | None = None


class RowFormat(NamedTuple):
    kind: Literal["title", "header", "body", "total"] = "body"
    revision: Revision = ""
    is_hidden: bool = False


class TableFormat(NamedTuple):
    #: One for each of `Table.all_rows`, or none.
    rows: tuple[RowFormat, ...] = ()
    css_classes: frozenset[str] = frozenset()
    starts_page: bool = False
    #: The index of the source block in the edition's text.
    source_index: int | None = None
