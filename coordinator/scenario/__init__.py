"""Reading, checking and resolving scenarios."""
