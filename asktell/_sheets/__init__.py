"""The spreadsheet round trip: export trials, and import results."""
