"""Bytes, text, tables, FITS and safe writing. Nothing here measures."""
