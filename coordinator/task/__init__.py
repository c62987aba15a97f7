"""Measures that fit a task: the base of a user's own, and the built-in ones."""
