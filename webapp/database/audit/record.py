"""Writing to the audit log."""

import logging
from collections.abc import Mapping
from enum import StrEnum

from webapp.database import read_only
from webapp.database.connection import Connection

_log = logging.getLogger(__name__)


class Action(StrEnum):
    """The values are stored, so they never change."""

    label: str

    def __new__(cls, value: str, label: str = "") -> "Action":
        action = str.__new__(cls, value)
        action._value_, action.label = value, label
        return action

    CANCEL = "correction.cancel", "Cancelled a spend"
    GRACE = "correction.grace", "Gave grace"
    GOODWILL = "correction.goodwill", "Granted goodwill"
    SPEND = "correction.spend", "Spent points"
    REVOKE = "correction.revoke", "Revoked a grant"
    EXTEND = "correction.extend", "Extended a grant"
    SHORTEN = "correction.shorten", "Shortened a grant"
    RESTORE_POINTS = "correction.restore", "Restored expired points"
    EXTEND_ALL = "correction.extend_all", "Extended all of a member's points"
    UNDO = "correction.undo", "Undid an entry"
    MERGE = "correction.merge", "Merged two members"
    FREEZE = "correction.freeze", "Froze a member"
    UNFREEZE = "correction.unfreeze", "Unfroze a member"
    REQUEST = "approval.request", "Asked for approval"
    APPROVE = "approval.approve", "Approved"
    REJECT = "approval.reject", "Rejected"
    WITHDRAW = "approval.withdraw", "Withdrew a request"
    LAPSE = "approval.lapse", "A request lapsed"
    START_JOB = "bulk.start", "Started a bulk job"
    STOP_JOB = "bulk.stop", "Stopped a bulk job"
    FINISH_JOB = "bulk.finish", "Finished a bulk job"
    ADD_MEMBER = "member.add", "Added a member"
    EDIT_MEMBER = "member.edit", "Edited a member"
    ERASE_MEMBER = "member.erase", "Erased personal details"
    ADD_NOTE = "member.note_add", "Added a note"
    REMOVE_NOTE = "member.note_remove", "Removed a note"
    SIGN_IN = "login.sign_in", "Signed in"
    FAIL_SIGN_IN = "login.fail", "Failed to sign in"
    SIGN_OUT = "login.sign_out", "Signed out"
    EXPORT = "data.export", "Exported"
    ADD_STAFF = "staff.add", "Added staff"
    EDIT_STAFF = "staff.edit", "Changed staff"
    SET_PASSWORD = "staff.password", "Set a password"
    ISSUE_RESET_LINK = "staff.reset_link", "Issued a reset link"
    CHANGE_SECOND_FACTOR = "staff.second_factor", "Changed two-step sign-in"
    CREATE_TOKEN = "token.create", "Created an API token"
    EDIT_TOKEN = "token.edit", "Changed an API token"
    REVOKE_TOKEN = "token.revoke", "Revoked an API token"
    SET_VALUATION = "finance.valuation", "Set a valuation"
    CLOSE_MONTH = "finance.close", "Closed a month"
    REBUILD_CACHES = "data.rebuild_caches", "Rebuilt the caches"
    IMPORT = "data.import", "Imported"
    ADOPT = "data.adopt", "Adopted a ledger"
    BACK_UP = "data.backup", "Made a backup"
    RESTORE = "data.restore", "Restored a backup"
    PARTITION = "data.partition", "Added partitions"
    ARCHIVE = "data.archive", "Archived"
    UNARCHIVE = "data.unarchive", "Brought back from the archive"
    DISTRIBUTE = "data.distribute", "Distributed the ledger"
    EDIT_SETTINGS = "settings.edit", "Changed settings"


def record(
    connection: Connection,
    actor: str,
    action: Action,
    detail: str = "",
    *,
    member: str | None = None,
    correction_id: int | None = None,
    points: int | None = None,
) -> None:
    """Call it inside the act's own transaction. `detail` never holds a member's name or address."""
    connection.execute(
        "SELECT office.audit(%s, %s, %s, %s, %s, %s)",
        [actor, action.value, detail, member, correction_id, points],
    )


def describe_changes(before: Mapping[str, object], after: Mapping[str, object]) -> str:
    """As in "role: support → admin". Empty if nothing changed."""
    return "; ".join(
        f"{name}: {before[name]} → {value}"
        for name, value in after.items()
        if before[name] != value
    )


def record_if_writable(
    connection: Connection, actor: str, action: Action, detail: str = ""
) -> None:
    """For a copy made at the terminal, which is needed most when the database takes no writes."""
    try:
        record(connection, actor, action, detail)
    except read_only.ERRORS:
        _log.warning("The database takes no writes, so this copy is not in the audit log.")
