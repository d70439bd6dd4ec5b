"""Detection of a workbook's epoch, the date of serial number 0. See ECMA-376 Part 1, 18.17.4."""

from datetime import date
from xml.etree.ElementTree import Element

from filingkit.core.dates import EPOCH_1900, EPOCH_1904

#: The type of the BrtWbProp record of [MS-XLSB]. Its first bit is f1904.
_XLSB_PROPERTIES_RECORD = 153


def get_xlsx_epoch(workbook: Element) -> date:
    is_1904 = any(element.get("date1904") in ("1", "true") for element in workbook.iterfind("{*}workbookPr"))
    return EPOCH_1904 if is_1904 else EPOCH_1900


def get_excel_xml_epoch(workbook: Element) -> date:
    return EPOCH_1900 if workbook.find("{*}ExcelWorkbook/{*}Date1904") is None else EPOCH_1904


def get_ods_epoch(content: Element) -> date:
    for element in content.iterfind("*/*/{*}calculation-settings/{*}null-date"):
        for name, text in element.items():
            if name.endswith("}date-value"):
                return date.fromisoformat(text[:10])
    return EPOCH_1900


def get_xlsb_epoch(workbook_part: bytes) -> date:
    offset = 0
    while offset < len(workbook_part):
        record_type, offset = _read_varint(workbook_part, offset)
        record_size, offset = _read_varint(workbook_part, offset)
        if record_type == _XLSB_PROPERTIES_RECORD:
            return EPOCH_1904 if workbook_part[offset] & 1 else EPOCH_1900
        offset += record_size
    return EPOCH_1900


def _read_varint(data: bytes, offset: int) -> tuple[int, int]:
    """Return the integer at `offset`, stored as up to four groups of 7 bits, and the offset after it."""
    number = 0
    for index, byte in enumerate(data[offset : offset + 4]):
        number |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return number, offset + index + 1
    raise ValueError("a record header is damaged")
