"""Roles and permissions. Routes ask for a permission, never for a role."""

from enum import Enum, StrEnum


class Permission(Enum):
    """Each value finishes the sentence "The finance role cannot …"."""

    USE_OWN_ACCOUNT = "use the back office"
    READ_MEMBERS = "read members' ledgers"
    POST_CORRECTIONS = "post corrections"
    EDIT_MEMBERS = "edit members' details"
    APPROVE_CORRECTIONS = "approve corrections"
    MERGE_MEMBERS = "merge members"
    RUN_BULK_JOBS = "run bulk jobs"
    READ_AUDIT_LOG = "read the audit log"
    READ_REPORTS = "read reports"
    KEEP_BOOKS = "set valuations or close months"
    READ_INTEGRITY = "read the integrity checks"
    RUN_CHECKS = "run the integrity checks"
    MANAGE_STAFF = "manage staff"
    IMPORT_FILES = "import files"
    MANAGE_TOKENS = "manage API tokens"
    MANAGE_SETTINGS = "change settings"


class Role(StrEnum):
    SUPPORT = "support"
    LEAD = "lead"
    FINANCE = "finance"
    ADMIN = "admin"

    def allows(self, permission: Permission) -> bool:
        return permission in _PERMISSIONS[self]

    @property
    def summary(self) -> str:
        return _SUMMARIES[self]


_EVERYONE = {Permission.USE_OWN_ACCOUNT, Permission.READ_MEMBERS}
_SUPPORT = _EVERYONE | {Permission.POST_CORRECTIONS, Permission.EDIT_MEMBERS}
_PERMISSIONS = {
    Role.SUPPORT: _SUPPORT,
    Role.LEAD: _SUPPORT
    | {
        Permission.APPROVE_CORRECTIONS,
        Permission.MERGE_MEMBERS,
        Permission.RUN_BULK_JOBS,
        Permission.READ_AUDIT_LOG,
    },
    Role.FINANCE: _EVERYONE
    | {
        Permission.READ_REPORTS,
        Permission.KEEP_BOOKS,
        Permission.READ_INTEGRITY,
        Permission.READ_AUDIT_LOG,
    },
    Role.ADMIN: set(Permission),
}
_SUMMARIES = {
    Role.SUPPORT: "Finds members, reads their ledgers and posts corrections.",
    Role.LEAD: "Does what support does; approves, merges, runs bulk jobs, reads the audit log.",
    Role.FINANCE: "Reads reports, ledgers and the audit log; sets valuations; closes months.",
    Role.ADMIN: "Does all of that, and imports, runs the checks and manages access.",
}
