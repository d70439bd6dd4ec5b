"""Dates in the 1900 and 1904 systems, in formatted cells and as bare serial numbers: ECMA-376 Part 1, 18.17.4."""

import io
import struct
import zipfile
from datetime import date

import pytest
import xlsxwriter
import xlwt

from filingkit.documents.backends.spreadsheet.grid import WorksheetGrid
from filingkit.documents.records.column_parser import ColumnParser
from filingkit.documents.records.reader import RecordSchema, read_record_table
from filingkit.ratemaking.derived_rates.rule_sheets import parse_rules_workbook
from filingkit.rating.books.sheet_selection import concatenate_tables

HEADERS = ["formatted", "bare", "amount"]
#: May 1, 2020 is 43,950 days after January 1, 1900, and 42,490 days after January 1, 1904. The 1900 system starts at 1
#: and counts February 29, 1900.
SERIALS = {False: 43_952, True: 42_490}


def build_zip(parts: dict[str, str | bytes]) -> bytes:
    with zipfile.ZipFile(output := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return output.getvalue()


def build_xlsx(is_1904: bool) -> bytes:
    with xlsxwriter.Workbook(output := io.BytesIO(), {"date_1904": is_1904}) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, HEADERS)
        sheet.write(1, 0, SERIALS[is_1904], workbook.add_format({"num_format": 14}))
        sheet.write_row(1, 1, [SERIALS[is_1904]] * 2)
    return output.getvalue()


def build_xls(is_1904: bool) -> bytes:
    workbook = xlwt.Workbook()
    workbook.dates_1904 = is_1904
    sheet = workbook.add_sheet("Sheet1")
    for index, header in enumerate(HEADERS):
        sheet.write(0, index, header)
        sheet.write(1, index, SERIALS[is_1904], xlwt.easyxf(num_format_str="General" if index else "m/d/yyyy"))
    workbook.save(output := io.BytesIO())
    return output.getvalue()


def build_ods(is_1904: bool) -> bytes:
    namespaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    cell = '<table:table-cell office:value-type="{}" {}><text:p>{}</text:p></table:table-cell>'.format
    rows = (
        "".join(cell("string", "", header) for header in HEADERS),
        cell("date", 'office:date-value="2020-05-01"', "5/1/2020")
        + cell("float", f'office:value="{SERIALS[is_1904]}"', SERIALS[is_1904]) * 2,
    )
    null_date = '<table:null-date table:date-value="1904-01-01"/>' if is_1904 else ""
    content = (
        f"<office:document-content {namespaces}><office:body><office:spreadsheet>"
        f'<table:calculation-settings>{null_date}</table:calculation-settings><table:table table:name="Sheet1">'
        + "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
        + "</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    media_type = "application/vnd.oasis.opendocument.spreadsheet"
    return build_zip({"mimetype": media_type, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def build_xlsb(is_1904: bool) -> bytes:
    """The record types and layouts are those of [MS-XLSB]."""

    def encode_record(record_type: int, payload: bytes = b"") -> bytes:
        type_bytes = [record_type] if record_type < 0x80 else [record_type & 0x7F | 0x80, record_type >> 7]
        return bytes([*type_bytes, len(payload)]) + payload

    def encode_string(text: str) -> bytes:
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def build_relationships(relationship_type: str, target: str) -> str:
        type_uri = f"http://schemas.openxmlformats.org/officeDocument/2006/relationships/{relationship_type}"
        return f'<Relationships><Relationship Id="rId1" Type="{type_uri}" Target="{target}"/></Relationships>'

    workbook = [
        *((131,), (153, struct.pack("<III", is_1904, 0, 0)), (143,)),
        *((156, struct.pack("<II", 0, 1) + encode_string("rId1") + encode_string("Sheet1")), (144,), (157,), (132,)),
    ]
    styles = [(617, struct.pack("<I", 2)), *((47, struct.pack("<HH12x", 0, item)) for item in (0, 14)), (618,)]
    sheet = [
        *((129,), (148, struct.pack("<4I", 0, 1, 0, 2)), (145,), (0, struct.pack("<I21x", 0))),
        *((6, struct.pack("<II", index, 0) + encode_string(header)) for index, header in enumerate(HEADERS)),
        (0, struct.pack("<I21x", 1)),
        *((5, struct.pack("<IId", index, index == 0, SERIALS[is_1904])) for index in range(3)),
        *((146,), (130,)),
    ]
    binary_parts = {"xl/workbook.bin": workbook, "xl/styles.bin": styles, "xl/worksheets/sheet1.bin": sheet}
    return build_zip(
        {
            "_rels/.rels": build_relationships("officeDocument", "xl/workbook.bin"),
            "xl/_rels/workbook.bin.rels": build_relationships("worksheet", "worksheets/sheet1.bin"),
            **{name: b"".join(encode_record(*item) for item in records) for name, records in binary_parts.items()},
        }
    )


def build_excel_xml(is_1904: bool) -> bytes:
    cell = '<Cell><Data Type="{}">{}</Data></Cell>'.format
    return (
        '<?xml version="1.0"?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet">'
        f'<ExcelWorkbook>{"<Date1904/>" * is_1904}</ExcelWorkbook><Worksheet Name="Sheet1"><Table>'
        f"<Row>{''.join(cell('String', header) for header in HEADERS)}</Row>"
        f"<Row>{cell('DateTime', '2020-05-01T00:00:00.000')}{cell('Number', SERIALS[is_1904]) * 2}</Row>"
        "</Table></Worksheet></Workbook>"
    ).encode()


@pytest.mark.parametrize("is_1904", [False, True], ids=["1900", "1904"])
@pytest.mark.parametrize("build", [build_xlsx, build_xls, build_ods, build_xlsb, build_excel_xml])
def test_dates_follow_the_date_system_and_amounts_do_not(tmp_path, build, is_1904):
    (tmp_path / "book").write_bytes(build(is_1904))
    sheet = read_record_table(tmp_path / "book", RecordSchema(dict.fromkeys(HEADERS, ()), [HEADERS]))
    parser = ColumnParser(sheet.select_rows(range(1)))
    assert parser.parse_dates("formatted") == parser.parse_dates("bare") == [date(2020, 5, 1)]
    assert parser.parse_amounts("amount") == [SERIALS[is_1904]]


def test_concatenated_tables_keep_date_system(tmp_path):
    (tmp_path / "book").write_bytes(build_xlsx(is_1904=True))
    sheet = read_record_table(tmp_path / "book", RecordSchema(dict.fromkeys(HEADERS, ()), [HEADERS]))
    assert ColumnParser(concatenate_tables([sheet, sheet])).parse_dates("bare") == [date(2020, 5, 1)] * 2


def test_setup_sheet_date_follows_date_system(tmp_path):
    setup = WorksheetGrid("Setup", [["item", "name", "value"], ["effective", "", "42490"]], date_epoch=date(1904, 1, 1))
    assert parse_rules_workbook([setup, WorksheetGrid("Rules", [])], tmp_path)["effective"] == "2020-05-01"
