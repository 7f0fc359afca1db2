"""Indices as a table."""
