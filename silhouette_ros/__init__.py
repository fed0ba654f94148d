"""Sharp binary images at kilohertz rates from a DAVIS camera's frames and events."""

__version__ = "0.1.0"
