"""The `pointbook` command."""

from webapp.cli.root import main

__all__ = ["main"]
