"""The work that `serve` does by itself: the nightly checks, and upkeep."""

from webapp.scheduling.loop import check_settings, start

__all__ = ["check_settings", "start"]
