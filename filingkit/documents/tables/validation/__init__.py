"""Checks on finished tables that report probable detection and OCR errors."""
