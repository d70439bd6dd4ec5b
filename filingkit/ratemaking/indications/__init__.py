"""Rate indications: Forms 100 and 110, their inputs and their workbook."""
