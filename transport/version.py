"""The release number, which both ends of a control channel must share."""

__version__ = "0.1.0"
