"""Design before a run: control gains, and the settings of each defence."""
