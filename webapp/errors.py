"""The root of every error that Pointbook explains to a person."""


class PointbookError(Exception):
    """Something was refused or is unavailable. The message names the cause and can be shown."""
