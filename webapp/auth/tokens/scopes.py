"""API token scopes. No scope includes another."""

from enum import StrEnum


class Scope(StrEnum):
    READ = "read"
    WRITE = "write"
    CORRECTIONS = "corrections"
    MEMBERS = "members"

    @property
    def summary(self) -> str:
        return _SUMMARIES[self]


_SUMMARIES = {
    Scope.READ: "Reads members, their names and history, the reports and the integrity status.",
    Scope.WRITE: "Grants and spends points.",
    Scope.CORRECTIONS: "Cancels (refunds), revokes, undoes and changes expiry dates; with Write,"
    " grants goodwill. Nobody is asked to approve these.",
    Scope.MEMBERS: "Merges, freezes and unfreezes members, and reads and writes notes on them."
    " Runs bulk jobs, which grant, move and undo points.",
}
