"""Round trips of rule text through Markdown, Word and the editor."""

from dataclasses import replace
from decimal import Decimal

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from filingkit.authoring.three_way_merge import merge_editions
from filingkit.documents.backends.clipboard import parse_html_content
from filingkit.documents.markdown.parser import parse_markdown
from filingkit.documents.markdown.serializer import serialize_markdown
from filingkit.documents.model import Paragraph, Table, TableCell, TextRun
from filingkit.documents.rich_text import normalize_runs
from filingkit.editions.repository import load_edition
from filingkit.plan_text.substitution import resolve_edition_text
from filingkit.rendering.docx.converter import convert_html_to_section
from filingkit.rendering.docx.package import build_docx_bytes
from filingkit.rendering.manual import Manual, render_manual
from filingkit.rendering.redline import Redline
from filingkit.rendering.templates import Templates
from filingkit.services.drafts.docx_import import apply_docx_edits
from filingkit.web.forms.text_editor import RuleTextEditor, parse_editor_html
from tests.support.paths import EDITION_NAMES, NC, get_edition_directory
from tests.support.rule_text_strategies import texts

SLOW_SETTINGS = settings(max_examples=25, phases=[Phase.generate])
SPECIMEN = replace(load_edition(get_edition_directory(NC)), directory=None)
#: Blocks without placeholders or tables, so that their Word file is quick to build.
SAMPLE_BLOCKS = [block for block in SPECIMEN.blocks if not any(run.placeholder for run in block.runs)][:8]
SHORT_EDITION = replace(
    SPECIMEN, tables={name: replace(table, rows=table.rows[:2]) for name, table in SPECIMEN.tables.items()}
)


def build_edition_with_blocks(blocks):
    return SHORT_EDITION.replace_blocks([*SAMPLE_BLOCKS[:3], *blocks, *SAMPLE_BLOCKS[3:]])


def write_word_file(edition, directory):
    (path := directory / "plan.docx").write_bytes(
        build_docx_bytes([convert_html_to_section(render_manual(Manual(edition), Templates()))])
    )
    return path


@settings(max_examples=300)
@given(texts)
def test_markdown_round_trips_any_text(blocks):
    assert list(parse_markdown(serialize_markdown(blocks))) == blocks
    assert list(build_edition_with_blocks(blocks).blocks) == [*SAMPLE_BLOCKS[:3], *blocks, *SAMPLE_BLOCKS[3:]]


@SLOW_SETTINGS
@given(blocks=texts)
def test_unedited_word_file_of_any_text_changes_nothing(blocks, tmp_path_factory):
    draft = build_edition_with_blocks(blocks)
    imported, notices = apply_docx_edits(draft, write_word_file(draft, tmp_path_factory.mktemp("word")))
    assert (imported.rules, imported.parameters) == (draft.rules, draft.parameters)
    assert notices == ["Rule text from plan.docx: no change."]


@SLOW_SETTINGS
@given(blocks=texts)
def test_text_added_in_word_is_imported_verbatim(blocks, tmp_path_factory):
    expected = build_edition_with_blocks(blocks)
    imported, _ = apply_docx_edits(
        build_edition_with_blocks([]), write_word_file(expected, tmp_path_factory.mktemp("word"))
    )
    assert [resolved.block.text for resolved in resolve_edition_text(imported)] == [
        resolved.block.text for resolved in resolve_edition_text(expected)
    ]


@given(texts)
def test_editor_html_round_trips_any_text(blocks):
    assert parse_editor_html(RuleTextEditor(SHORT_EDITION).render_html(blocks), SHORT_EDITION.plan) == blocks


@SLOW_SETTINGS
@given(texts, st.data())
def test_inserted_word_is_the_only_reported_change(blocks, data):
    index = data.draw(st.integers(0, len(blocks) - 1))
    block, word = blocks[index], TextRun(" never")
    if isinstance(block, Table):
        *others, last = block.all_rows[-1]
        last = TableCell.from_runs(normalize_runs([*last.runs, word]))
        block = block.replace_rows([*block.all_rows[:-1], [*others, last]])
    else:
        block = replace(block, runs=normalize_runs([*block.runs, word]))
    old, new = (
        build_edition_with_blocks(blocks),
        build_edition_with_blocks([*blocks[:index], block, *blocks[index + 1 :]]),
    )
    assert Redline(old, old, Templates()).changes.rules == []
    segments = [run for change in Redline(old, new, Templates()).changes.rules for run in change.runs]
    added, removed = ("".join(run.text for run in segments if run.kind == kind) for kind in ("added", "removed"))
    assert (added.count("never"), removed.count("never")) == (1, 0)


@pytest.mark.parametrize("name", EDITION_NAMES)
def test_editor_shows_no_markup(name):
    edition = load_edition(get_edition_directory(name))
    html = RuleTextEditor(edition).render_html()
    assert tuple(parse_editor_html(html, edition.plan)) == edition.blocks
    assert not set("".join(html.striptags())) & set("#{}_")


@pytest.mark.parametrize(
    ("stored", "printed"),
    [
        ("Either:\na. a fleet;\nb. a garage.", ["Either:", "a. a fleet;", "b. a garage."]),
        ("1. First.\n3. Third.", ["1. First.", "3. Third."]),
        ("\\- 5% for each", ["- 5% for each"]),
        ("See <a href=x>this</a> [and](that).", ["See <a href=x>this</a> [and](that)."]),
    ],
)
def test_markdown_preserves_typed_numbering_and_symbols(stored, printed):
    assert [block.text for block in parse_markdown(stored)] == printed


def test_word_clipboard_lists_and_tables_keep_their_structure():
    item = (
        "<p class=MsoListParagraph style='mso-list:l0 level1 lfo1'><![if !supportLists]><span style='mso-list:Ignore'>"
        "{}<span style='font:7.0pt \"Times New Roman\"'>&nbsp;&nbsp; </span></span><![endif]>{}<o:p></o:p></p>"
    ).format
    cells = "<tr><td><p class=MsoNormal>{}</p></td><td><p class=MsoNormal>{}</p></td></tr>".format
    html = (
        "<html><head><style>p {color: red}</style></head><body><!--StartFragment-->"
        f"{item('a.', 'A <b>fleet</b>')}{item('·', '1.05<sup>2</sup>')}"
        f"<table>{cells('Class', 'Fee')}{cells('Taxi', '$175')}</table><!--EndFragment--></body></html>"
    )
    first, second, table = parse_html_content(html).blocks
    assert first == Paragraph((TextRun("a. A "), TextRun("fleet", frozenset({"bold"}))))
    assert second == Paragraph((TextRun("1.05"), TextRun("2", frozenset({"raised"}))), "bullet", 1)
    assert [[cell.text for cell in row] for row in table.all_rows] == [["Class", "Fee"], ["Taxi", "$175"]]


def test_parameter_changed_on_both_sides_conflicts_unless_equal():
    def replace_parameters(**limits):
        return replace(
            SPECIMEN, parameters={**SPECIMEN.parameters, **{name: Decimal(value) for name, value in limits.items()}}
        )

    theirs = replace_parameters(pd_limit=50000)
    [conflict] = merge_editions(SPECIMEN, theirs, replace_parameters(pd_limit=40000)).skipped
    assert "Basic property damage limit" in conflict.label
    assert merge_editions(SPECIMEN, theirs, theirs).skipped == []
    merged = replace_parameters(pd_limit=50000, fleet_premium=7000)
    assert (
        merge_editions(SPECIMEN, theirs, replace_parameters(fleet_premium=7000)).edition.parameters == merged.parameters
    )
    assert merge_editions(SPECIMEN, SPECIMEN, theirs).edition.parameters == theirs.parameters
