"""Data frames whose categorical columns are held as codes."""
