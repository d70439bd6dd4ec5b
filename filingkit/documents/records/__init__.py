"""Reading and reconciling tables of records from CSV files and workbooks, and settings from TOML and JSON."""
