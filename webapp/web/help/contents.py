"""Which pages Help lists, and for whom. Developers' pages are not listed for anyone."""

from dataclasses import dataclass

from webapp.auth.staff.models import Staff
from webapp.auth.staff.roles import Permission


@dataclass(frozen=True)
class Listing:
    name: str
    """The page's file under docs/, without `.md`."""

    summary: str

    permission: Permission
    """The page is listed for those who have it."""


# No permission is about running the server, so its pages go to those who set Pointbook up.
_OPERATOR = Permission.MANAGE_SETTINGS

CONTENTS = {
    "Everyday work": (
        Listing(
            "support",
            "Missing or expired points, returns, approvals and erasing a member's details.",
            Permission.POST_CORRECTIONS,
        ),
        Listing(
            "undo-and-merge",
            "Exactly what an undo, a merge and a freeze do.",
            Permission.POST_CORRECTIONS,
        ),
        Listing(
            "approvals",
            "The four-eyes rule, daily caps, and deciding what waits in the queue.",
            Permission.APPROVE_CORRECTIONS,
        ),
        Listing(
            "bulk-jobs",
            "Goodwill for a list, extending or restoring by date, and undoing a job or an import.",
            Permission.RUN_BULK_JOBS,
        ),
        Listing(
            "finance",
            "Month close, reports, deferred revenue, the forecast and journals.",
            Permission.READ_REPORTS,
        ),
        Listing(
            "integrity",
            "What is checked and when, and what to do when a check fails.",
            Permission.READ_INTEGRITY,
        ),
        Listing("glossary", "What the words on the pages mean.", Permission.USE_OWN_ACCOUNT),
    ),
    "Importing and exporting": (
        Listing("importing", "The steps, the file format and limits.", Permission.IMPORT_FILES),
        Listing("import-files", "How an export's columns are read.", Permission.IMPORT_FILES),
        Listing("import-feeds", "Duplicates, and lists of balances.", Permission.IMPORT_FILES),
        Listing("moving", "Export a whole ledger, or adopt one.", Permission.IMPORT_FILES),
    ),
    "Access": (
        Listing("security", "Passwords, 2FA, sessions and rate limits.", Permission.MANAGE_STAFF),
        Listing("single-sign-on", "Entra ID, Google, Okta and Keycloak.", Permission.MANAGE_STAFF),
        Listing("api", "Tokens, calls, retries and error codes.", Permission.MANAGE_TOKENS),
    ),
    "Running the server": (
        Listing("install", "First steps, environment variables, timeouts and Docker.", _OPERATOR),
        Listing("operations", "Backups, upgrades, monitoring and database roles.", _OPERATOR),
        Listing("proxy", "nginx and forwarded headers.", _OPERATOR),
        Listing("hosted", "PgBouncer, failover and read-only databases.", _OPERATOR),
        Listing("scaling", "When to add a read replica, partitions or shards.", _OPERATOR),
    ),
}


def contents_for(person: Staff) -> dict[str, list[Listing]]:
    groups = {
        heading: [listing for listing in listings if person.may(listing.permission)]
        for heading, listings in CONTENTS.items()
    }
    return {heading: listings for heading, listings in groups.items() if listings}
