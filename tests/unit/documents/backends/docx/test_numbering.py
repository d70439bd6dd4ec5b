"""Word's automatic numbers against ECMA-376 Part 1, 17.9."""

from pathlib import Path

import pytest

from filingkit.core.unapplied_input import collect_unapplied
from filingkit.documents.backends.docx.parser import read_word_file
from tests.support.word_numbering import (
    NUMBERING_CASES,
    NumberingCase,
    build_abstract,
    build_docx,
    build_instance,
    build_level,
    build_reference,
    build_single_list,
    build_style,
)


def read_markers(case: NumberingCase) -> list[str]:
    return [
        paragraph.format.marker for paragraph in read_word_file(build_docx(case), Path("rules.docx")).sections[0].body
    ]


@pytest.mark.parametrize("case", NUMBERING_CASES.values(), ids=NUMBERING_CASES)
def test_markers_follow_the_standard(case):
    assert read_markers(case) == [marker for _, marker in case.paragraphs]


def test_zero_padded_custom_format_is_read():
    level = build_level(0, "%1", "custom", 12).replace('"custom"', '"custom" w:format="001, 002, 003, ..."')
    assert read_markers(build_single_list([level], (0, "012"))) == ["012"]


def test_unsupported_format_is_reported():
    with collect_unapplied() as messages:
        assert read_markers(build_single_list([build_level(0, "%1.", "hebrew1")], (0, ""), (0, ""))) == ["1.", "2."]
    (message,) = messages
    assert "rules.docx" in message and "'hebrew1'" in message


@pytest.mark.parametrize("styles", ["", build_style("Rules", build_reference(), style_type="numbering")])
def test_undefined_or_circular_list_style_is_reported(styles):
    definitions = build_abstract(1, '<w:numStyleLink w:val="Rules"/>') + build_instance(1)
    with collect_unapplied() as messages:
        assert read_markers(NumberingCase(definitions, [(build_reference(), "")], styles)) == [""]
    assert "'Rules' is not defined" in messages[0]
