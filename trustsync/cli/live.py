def inject() -> None:
    """Start or stop an attack or fault in a running testbed."""
