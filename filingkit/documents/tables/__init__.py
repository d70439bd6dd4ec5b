"""Table detection, header building, continuation across pages and validation. `detection.py` is the entry point."""
