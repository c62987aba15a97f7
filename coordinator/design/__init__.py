"""Design before a run: control gains, and the basis for a defence's own design."""
