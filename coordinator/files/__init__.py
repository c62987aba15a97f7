"""Readers for the files that users bring: text, graphs and signals."""
