"""Topologies: which of the graph's links exist at a step."""

from agents.declarations import Part
from detection.arrays import Mask


class Topology(Part):
    """Every link, always."""

    def present(self, step: int) -> Mask | None:
        """Marks (E) the links that exist; None for all."""
        return None
