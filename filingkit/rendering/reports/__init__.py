"""Reports and workbooks: verification, differences, impact, worksheets and exhibits."""
