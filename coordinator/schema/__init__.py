"""The keys of a scenario file, and the checks of their types and shapes."""
