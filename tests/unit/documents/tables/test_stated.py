"""A Word table is built from its stated rows and merges, with no rulings to detect."""

import io
from pathlib import Path

import docx

from filingkit.documents.backends.docx.converter import convert_word_file
from filingkit.documents.backends.docx.parser import read_word_file
from filingkit.documents.model import get_cell_texts

ROWS = [["Class", "Zone", "Rate"], ["Taxi", "A", "1.05"], ["", "B", "0.98"], ["Bus", "C", "1.10"]]


def add_table(document, rows):
    table = document.add_table(len(rows), len(rows[0]))
    for row, texts in zip(table.rows, rows, strict=True):
        for cell, text in zip(row.cells, texts, strict=True):
            cell.text = text
    return table


def convert_document(document):
    document.save(output := io.BytesIO())
    return convert_word_file(read_word_file(output.getvalue(), Path("rates.docx")), "rates.docx")


def test_vertically_merged_cell_keeps_the_covering_text():
    document = docx.Document()
    word_table = add_table(document, ROWS)
    word_table.cell(1, 0).merge(word_table.cell(2, 0))
    [table] = convert_document(document).tables
    assert list(map(get_cell_texts, table.all_rows)) == ROWS
    assert table.rows[1][0].merged_text == "Taxi"


def test_paragraph_between_tables_is_not_a_row():
    document = docx.Document()
    add_table(document, ROWS)
    document.add_paragraph("The fees are shown below.")
    add_table(document, [["Form", "Fee", "____"], ["A", "$175", "x"], ["B", "$200", "y"]])
    converted = convert_document(document)
    assert [len(table.all_rows) for table in converted.tables] == [4, 3]
    assert [paragraph.text for paragraph in converted.iter_paragraphs()] == ["The fees are shown below."]


def test_tabbed_paragraph_above_a_table_is_its_header():
    document = docx.Document()
    document.add_paragraph("\t".join(ROWS[0]))
    add_table(document, ROWS[1:])
    [table] = convert_document(document).tables
    assert table.header_texts == ROWS[0]
