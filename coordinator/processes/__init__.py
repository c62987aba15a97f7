"""Runs on real processes: starting, supervising and placing agents, here or on hosts."""
