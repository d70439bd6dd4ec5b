"""Conversion of a Word file to a `Document`."""

from filingkit.documents.backends.docx.pages import build_accepted_pages
from filingkit.documents.backends.docx.word_file import WordFile
from filingkit.documents.layout.assembly import build_document
from filingkit.documents.model import Document, ExcludedContent, TableCell


def convert_word_file(file: WordFile, name: str) -> Document:
    document = build_document(name, build_accepted_pages(file))
    document.blocks += [
        ExcludedContent("comment", "it has a comment", TableCell(text, "the file")) for text in file.comments
    ]
    return document
