"""Telemetry: blocks of steps, the run folder, events and metrics."""
