"""Pointbook: the back office for loyalty points where each grant expires on its own date."""

__version__ = "0.1.0"
