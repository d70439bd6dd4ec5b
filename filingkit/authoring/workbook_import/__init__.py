"""Import of a draft's tables and parameters from a workbook in any layout."""
