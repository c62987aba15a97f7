"""Watching a run as it goes, and injecting into it."""
