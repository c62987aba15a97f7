"""Scenarios, gain design, supervision of agents, injection and telemetry."""
