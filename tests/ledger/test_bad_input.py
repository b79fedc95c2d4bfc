"""Bad input is refused with its cause, and writes nothing. Entry ids are the fixture's."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from tests.ledger.refusing import refused
from webapp.ledger import operations

VALID = {
    "grant": {"points": 5},
    "spend": {"points": 5},
    "cancel": {"spend_id": 4},
    "revoke": {"grant_id": 1},
    "extend": {"grant_id": 1, "expires_on": date(2025, 12, 31)},
}
CORRECTIONS = ("cancel", "revoke", "extend")


@pytest.fixture
def refuses(unchanging_books):
    def check(writes, code, saying, **bad):
        for write in writes:
            arguments = {"member": "M1", "actor": "test", "reason": "Why"} | VALID[write] | bad
            with refused(unchanging_books, code, saying):
                getattr(operations, write)(unchanging_books.connection, **arguments)

    return check


@pytest.mark.parametrize(
    "points",
    [0, -1, 1.5, Decimal("2.0000001"), 10**12 + 1, 2**63, 10**30, float("nan"), float("inf")],
)
def test_points_must_be_a_whole_number_in_range(refuses, points):
    writes = ("grant", "spend", "cancel", "revoke")
    refuses(writes, "invalid_points", "whole number from 1 to 1,000,000,000,000", points=points)


@pytest.mark.parametrize("huge", [Decimal("1e200000"), Decimal("1e-200000")])
def test_a_number_too_long_for_postgresql_is_refused_like_any_other(refuses, huge):
    refuses(["grant", "spend", "cancel", "revoke"], "invalid_points", "whole number", points=huge)
    refuses(["cancel"], "invalid_grace_days", "0 to 3,650", grace_days=huge)


def test_a_grant_or_spend_needs_points(refuses):
    refuses(["grant", "spend"], "invalid_points", "not empty", points=None)


@pytest.mark.parametrize(
    ("member", "cause"),
    [("", "empty"), (" \u3000", "empty"), ("x" * 129, "at most 128"), ("a\nb", "line break")],
)
def test_a_member_id_must_be_one_short_line(refuses, member, cause):
    refuses(VALID, "invalid_member", cause, member=member)


def test_only_a_grant_can_name_a_new_member(refuses):
    refuses(["spend", *CORRECTIONS], "unknown_member", '"m1"', member="m1")


def test_a_refused_first_grant_creates_no_member(refuses):
    yesterday = date(2025, 1, 9)
    refuses(["grant"], "invalid_expiry", "9 Jan 2025", member="new", expires_on=yesterday)


@pytest.mark.parametrize("field", ["member", "reference", "actor", "reason", "note"])
def test_text_that_postgresql_cannot_store_is_refused(refuses, field):
    refuses(VALID, "invalid_text", "NUL byte", **{field: "a\x00b"})
    refuses(VALID, "invalid_text", "not valid Unicode", **{field: "a\ud800b"})


@pytest.mark.parametrize(
    ("field", "length"),
    [
        ("reference", 0),
        ("reference", 129),
        ("actor", 0),
        ("actor", 129),
        ("reason", 201),
        ("note", 2001),
    ],
)
def test_text_of_the_wrong_length_is_refused_by_name(refuses, field, length):
    refuses(VALID, "invalid_text", field, **{field: "x" * length})


def test_text_of_the_greatest_length_in_the_widest_characters_is_stored(books):
    wide = "".join(chr(0x20000 + 97 * n) for n in range(200))
    texts = {"reference": wide[:128], "actor": wide[:128], "reason": wide, "note": wide * 10}
    member = books.of(wide[:128])
    member.grant(10, **texts)
    assert member.spend(4, **texts).balance == 6


@pytest.mark.parametrize("reason", [None, "", " \t\n", "\u3000", "\u00a0", "\u2003\u200b"])
def test_a_correction_needs_a_reason(refuses, reason):
    refuses(CORRECTIONS, "reason_required", "reason is required", reason=reason)


@pytest.mark.parametrize("days", [-1, 1.5, 3651, 10**30, float("nan")])
def test_grace_must_be_a_whole_number_of_days_in_range(refuses, days):
    refuses(["cancel"], "invalid_grace_days", "0 to 3,650", grace_days=days)


def test_an_unknown_category_is_refused_with_the_known_ones(refuses):
    refuses(["grant"], "invalid_category", "earned, promotional, goodwill or paid", category="vip")


@pytest.mark.parametrize("expires_on", [date(2025, 6, 30), date(2025, 6, 29), None])
def test_an_extension_must_be_to_a_later_date(refuses, expires_on):
    refuses(["extend"], "invalid_expiry", "after the present one, 30 Jun", expires_on=expires_on)


@pytest.mark.parametrize("expires_on", ["infinity", "-infinity", "10000-01-01"])
def test_sql_callers_cannot_give_an_expiry_outside_the_calendar(unchanging_books, expires_on):
    for call in ("grant_points('M1', 5, %s)", "extend('M1', 1, %s, 'Why')"):
        with refused(unchanging_books, "invalid_expiry"):
            unchanging_books.connection.execute(f"SELECT ledger.{call}", [expires_on])


@pytest.mark.parametrize("entry_id", [0, -1, 5, 999, 2**63])
def test_an_entry_must_exist_and_be_this_members(refuses, entry_id):
    refuses(["cancel"], "unknown_spend", "no spend", spend_id=entry_id)
    refuses(["revoke", "extend"], "unknown_grant", "no grant", grant_id=entry_id)


def test_a_second_cancel_is_refused_with_the_day_of_the_first(refuses):
    refuses(["cancel"], "already_cancelled", "on 10 Jan 2025", spend_id=2)


def test_a_reversal_cannot_be_cancelled(refuses):
    refuses(["cancel"], "not_a_spend", "cancellation", spend_id=3)


@pytest.mark.parametrize(
    ("actor", "at", "cause"),
    [
        ("staff:1", datetime(2025, 1, 10, 12, tzinfo=UTC), "Only an import"),
        ("import:1", datetime(2025, 1, 10, 12, 0, 1, tzinfo=UTC), "in the future"),
        ("import:1", datetime(1, 1, 1, tzinfo=UTC), "after 1 Jan 1900"),
        ("import:1", datetime.fromisoformat("2025-01-10T12:00"), "needs a time zone"),
    ],
)
def test_an_entrys_own_time_must_be_an_imports_and_in_the_past(refuses, actor, at, cause):
    refuses(VALID, "invalid_time", cause, actor=actor, at=at)
