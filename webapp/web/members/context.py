"""The member and the date that a page is about."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

from flask import url_for

from webapp.database.orm import connection
from webapp.ledger import settings
from webapp.ledger.duplicates import Duplicate, likely_duplicates
from webapp.ledger.member_as_of import MemberAsOf
from webapp.ledger.members import Member, get_member
from webapp.ledger.withdraws import Withdraw
from webapp.ops.partitioning import archived, catalogue
from webapp.web.filters import AsOfFilter

_MOST_DUPLICATES = 3


@dataclass(frozen=True)
class MemberContext:
    member: Member
    view: MemberAsOf

    @classmethod
    def now(cls, member_id: str) -> "MemberContext":
        member, today = get_member(connection(), member_id), settings.today(connection())
        return cls(member, MemberAsOf(member.id, today, today))

    @classmethod
    def requested(cls, member_id: str) -> tuple["MemberContext", AsOfFilter]:
        """As of the date in the URL."""
        member, today = get_member(connection(), member_id), settings.today(connection())
        form = AsOfFilter(today)
        return cls(member, MemberAsOf(member.id, form.day, today)), form

    @property
    def is_live(self) -> bool:
        return self.view.as_of == self.view.today

    @cached_property
    def duplicates(self) -> list[Duplicate]:
        return likely_duplicates(connection(), self.member, _MOST_DUPLICATES)

    @cached_property
    def archived_through(self) -> date | None:
        return catalogue.archived_through(connection())

    def is_archived(self, expires_on: date) -> bool:
        return self.archived_through is not None and expires_on <= self.archived_through

    def archived_share(self, withdraw: Withdraw) -> archived.ArchivedShare:
        return archived.share_of(connection(), self.member.id, withdraw, self.archived_through)

    def url(self, endpoint: str = "member.show", **arguments: Any) -> str:
        """A page about the same member, as of the same date."""
        as_of: date | None = None if self.is_live else self.view.as_of
        return url_for(endpoint, **{"member_id": self.member.id, "as_of": as_of, **arguments})

    def entry_url(self, entry_id: int) -> str:
        return self.url("entries.show", entry_id=entry_id)
