"""Pure mathematics of attack detection: divergences, windows, detectors, belief and trust."""
