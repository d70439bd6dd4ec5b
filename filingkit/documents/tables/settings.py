"""The tolerances and thresholds of table detection."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class TableSettings:
    """Every tolerance of the table finder.

    The suffix of a field is its unit: `_em` is a multiple of the font size, `_pt` is points, `_ratio` is a quotient of
    two measurements, and `_share` is a fraction from 0 to 1. The other fields are counts. A pitch is the distance
    between two baselines. The stub is the first column, which holds the row labels.
    """

    # Splitting a line into fragments.
    #: A wider gap separates a label from a following number.
    min_label_gap_em: float = 0.65
    #: A wider gap always separates two numbers.
    min_number_gap_em: float = 0.62
    #: An accounting format puts the currency symbol at the far side of the column from its number.
    max_currency_gap_em: float = 12
    max_range_gap_em: float = 5
    #: The maximum word count of the start of a range, such as `$ 500 to`.
    max_range_start_words: int = 3
    #: This many consecutive numbers are separate cells, even with a few words among them.
    min_consecutive_numbers: int = 4
    min_prose_words: int = 9
    #: A longer fragment that ends in a period or a colon is a sentence.
    max_label_words: int = 3
    #: A page header has a left, a center and a right part.
    max_page_header_fragments: int = 3

    # Line pitch.
    #: A smaller pitch means that one cell is vertically centered beside the lines of another.
    min_line_pitch_em: float = 0.85
    single_spacing_pitch_em: float = 1.2
    #: The maximum pitch between the lines of one cell.
    max_cell_line_pitch_em: float = 1.4
    #: The maximum pitch between adjacent lines.
    max_line_pitch_em: float = 1.75
    #: The maximum pitch between rows. It allows two blank lines.
    max_row_pitch_em: float = 4.4
    #: For comparing the pitches above and below a header line.
    pitch_tolerance_em: float = 0.15
    #: For comparing a pitch with the median row pitch.
    row_pitch_tolerance_em: float = 0.1
    #: For comparing pitches when wrapped lines are grouped into rows.
    wrap_pitch_tolerance_em: float = 0.12
    #: A line is detached from a table if its pitch exceeds the table's by this ratio.
    detached_pitch_ratio: float = 1.35

    # Font size. Each is the excess of one size over another.
    font_size_tolerance_share: float = 0.035
    #: The minimum tolerance on a scan, where OCR estimates the size.
    scan_font_size_tolerance_share: float = 0.25
    #: A line above the header that is this much larger is a title.
    title_size_excess_share: float = 0.08
    #: A line below the body that is this much larger is the title of what follows.
    next_title_size_excess_share: float = 0.25

    # Columns.
    #: The maximum offset between the centers of two lines of one centered cell.
    center_tolerance_em: float = 0.25
    #: The maximum offset between the edges or centers of a fragment and its column.
    alignment_tolerance_em: float = 0.2
    #: A word that starts within this distance of a column's edge starts a cell.
    column_edge_tolerance_em: float = 0.01
    #: A wider gap is more than a space, unless the font is monospaced.
    max_space_width_em: float = 0.4
    max_double_space_width_em: float = 1.3
    space_width_tolerance_em: float = 0.06
    #: The maximum difference between the widths of a space and a character in a monospaced font.
    monospace_tolerance_em: float = 0.03
    #: The overlap at which a fragment covers a column, as a share of the smaller of their widths.
    min_column_overlap_share: float = 0.3
    #: A dash or footnote mark that is further from its column is a separate column.
    max_mark_offset_em: float = 3
    max_mark_characters: int = 3

    # The body of an unruled table.
    #: Lines without values between two rows, such as section rows and wrapped text.
    max_skipped_lines: int = 6
    #: The first and last rows that are used to locate the columns.
    column_sample_rows: int = 12
    #: The lines that are inspected above a table's first row, and below a possible header.
    header_context_lines: int = 3
    #: A triangle fills about half of its cells, and the labels of a chart fill fewer.
    min_filled_share: float = 0.25
    #: A label and one amount that are closer together are a sentence.
    min_labeled_amount_gap_em: float = 1.5
    #: The last row of a table can be alone on a page.
    min_single_row_values: int = 3
    #: Includes the header row.
    min_text_table_rows: int = 3

    # Wrapped cells.
    min_indent_em: float = 0.3
    indent_tolerance_em: float = 0.15
    #: If this share of the row boundaries have a ruling, the rulings define the rows.
    min_ruled_row_share: float = 0.6
    #: Two labels with at most this many words in total are separate labels.
    max_label_pair_words: int = 3

    # The header of an unruled table.
    #: How far a header may lie outside the body.
    max_header_left_offset_em: float = 4
    max_header_right_offset_em: float = 8
    #: The limits on an upper line of the stub header. The ratio is to the width of the line below it.
    max_stub_header_words: int = 2
    max_stub_header_width_ratio: float = 1.5
    #: The maximum offset between the centers of a table and its caption, as a share of the table's width.
    caption_center_tolerance_share: float = 0.04
    #: A bold line above a regular-weight header is a title if it covers more columns.
    max_bold_spanner_columns: int = 2
    max_spanner_pitch_em: float = 3
    #: The first rows that are used to measure the row height of a printed spreadsheet, and the maximum height.
    pitch_sample_rows: int = 4
    max_header_pitch_em: float = 2.4
    #: The maximum offset between the left edges of two lines of one cell.
    flush_left_tolerance_em: float = 0.05
    #: `Company` alone can be a column header.
    min_company_name_words: int = 3
    #: The limits on the header of a single-column table.
    max_single_header_words: int = 5
    max_single_header_pitch_em: float = 2.6
    #: The maximum offset between the centers of a spanner and its columns, as a share of one column's width.
    spanner_center_tolerance_share: float = 0.35
    #: How much further off center a spanner may be for more columns than for those that it covers.
    spanner_extension_tolerance_share: float = 0.1
    max_header_overhang_em: float = 0.5
    #: How far outside its text the rulings of a table may extend.
    max_ruling_margin_em: float = 8
    #: How far below a baseline the ruling may be that shows the extent of a spanner.
    max_underline_offset_em: float = 0.9

    # Tables side by side.
    min_gutter_width_em: float = 2.5
    #: The minimum ratio of a gutter's width to the width of every other column gap.
    min_gutter_width_ratio: float = 1.3
    max_gutter_candidates: int = 2
    #: A column that repeats this share of the stub is the stub of another panel.
    min_repeated_key_share: float = 0.8
    max_panel_offset_rows: int = 2

    # Classifying rows by their text.
    max_header_rows: int = 12
    #: The rows that are used to infer the column types.
    type_sample_rows: int = 40
    #: The share that counts as most of a row or column.
    majority_share: float = 0.6
    #: A longer cell that starts in lower case continues a sentence.
    max_short_cell_words: int = 3
    max_wrapped_row_lines: int = 6
    #: The minimum term count of an arithmetic series, such as the ages of a triangle.
    min_series_length: int = 3
    #: The rows above and below a row that show whether it is the header of another table.
    neighbor_rows: int = 4
    #: Two headers of a scan that are this similar are the same header.
    min_scan_similarity_share: float = 0.8

    # Rulings.
    #: Rulings within this distance of each other intersect.
    intersection_tolerance_pt: float = 2.5
    #: Parallel rulings within this distance are one cell edge, as in a double border.
    edge_tolerance_pt: float = 4.0
    #: How far a vertical edge may shift sideways between two rows.
    max_edge_shift_pt: float = 12
    collinear_tolerance_pt: float = 1
    #: Shorter segments, such as chart ticks and border corners, are discarded.
    min_ruling_length_pt: float = 7.5
    #: A page with this many segments is a map or a drawing. Its rulings are ignored, to bound the running time.
    max_page_rulings: int = 20_000

    # Ruled tables.
    #: The maximum distance from a lattice to a header line above it or a row below it.
    max_lattice_line_gap_em: float = 1.9
    #: The maximum distance from a lattice to a row label at its left.
    max_outside_label_gap_em: float = 20
    max_outside_label_words: int = 6
    #: This many labeled rows inside a frame are a complete table.
    min_framed_rows: int = 3
    #: The limits on a separate box that holds the header of the lattice below it.
    max_header_box_gap_pt: float = 30
    max_header_box_shift_pt: float = 8
    max_header_box_rows: int = 3
    #: The minimum share of nonempty cells. It excludes the gridlines of a chart.
    min_lattice_filled_share: float = 0.15
    #: If more rows have several values in one cell, the rulings do not outline the cells.
    max_crowded_row_share: float = 0.1
    #: A lattice with fewer rows can be a frame around text.
    min_unambiguous_lattice_rows: int = 5
    #: This many lines that differ only in their digits are a list of codes.
    min_code_list_lines: int = 3

    # Worksheets.
    #: More consecutive empty rows always end a table.
    max_empty_sheet_rows: int = 2
    #: After an empty row, the maximum share of a row's cells that are in previously empty columns.
    max_new_column_share: float = 0.2
    max_sheet_title_words: int = 14
    min_sheet_note_words: int = 5

    # Joining fragments of a table.
    #: With fewer rows, increasing keys or equal row counts may be a coincidence.
    min_continuation_rows: int = 8
    #: The last rows whose keys must be in order.
    key_order_sample_rows: int = 100
    #: A wider table is rarely followed by a separate table of the same width that has no header.
    max_narrow_table_columns: int = 3


DEFAULT_TABLE_SETTINGS = TableSettings()
