"""`guarded`: cut a link for contradicting the model or the majority, never for disagreement."""

from agents.defences.guarded.monitor import Guarded

__all__ = ["Guarded"]
