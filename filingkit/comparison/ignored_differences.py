"""Everything that a comparison ignores. Any other difference is reported, or is listed as not compared."""

#: docs/rate-pages.md has the same list, as sentences.
IGNORED_DIFFERENCES = (
    "formatting, including letter case, bullets and rows of leader dots",
    "line breaks and page breaks, and the text that a page repeats or marks as continued",
    "page numbers",
    "the order of rows, columns and sheets",
    "different ways to write the same date, or the same number in a cell. However, Rule 4.1 does not match Rule 4.10",
    "whether a range is in one cell or two",
    (
        "extra decimal places in a workbook, "
        "if the number rounds to the printed one at the precision of the printed column"
    ),
)
