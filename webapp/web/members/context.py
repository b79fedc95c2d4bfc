"""The member and the date that a page is about."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

from flask import abort, url_for

from webapp.database.orm import connection
from webapp.ledger import settings
from webapp.ledger.duplicates import Duplicate, likely_duplicates
from webapp.ledger.grants import Grant, find_grant
from webapp.ledger.member_as_of import MemberAsOf
from webapp.ledger.members import Member, get_member
from webapp.ledger.standing import Standing, holder_of, standing_of
from webapp.ledger.withdraws import Withdraw, find_withdraw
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
    def standing(self) -> Standing:
        return standing_of(connection(), self.member.id)

    @property
    def is_merged(self) -> bool:
        return self.member.merged_into is not None

    @property
    def survivor(self) -> "MemberContext":
        return self._about(self.standing.survivor) if self.is_merged else self

    def holder_of(self, entry_id: int) -> "MemberContext":
        """Links can lead to entries of any id that a merge has joined to this one."""
        return self._about(holder_of(connection(), self.member.id, entry_id) or self.member.id)

    def entry(self, entry_id: int) -> Grant | Withdraw:
        where = (connection(), self.holder_of(entry_id).view, entry_id)
        if not (entry := find_withdraw(*where) or find_grant(*where)):
            when = "" if self.is_live else " as of that date"
            abort(404, f"{self.member.label} has no entry with that number{when}.")
        return entry

    def _about(self, member_id: str) -> "MemberContext":
        if member_id == self.member.id:
            return self
        view = replace(self.view, member=member_id)
        return MemberContext(get_member(connection(), member_id), view)

    @cached_property
    def duplicates(self) -> list[Duplicate]:
        if self.is_merged:
            return []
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
