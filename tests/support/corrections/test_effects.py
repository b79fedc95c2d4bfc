"""Whatever a correction writes, its effect agrees with the ledger before and after."""

from collections import Counter
from datetime import date, timedelta
from random import Random

import pytest

from webapp.database.connection import fetch_value
from webapp.ledger.balances import own_holding
from webapp.ledger.references import generate_reference
from webapp.ledger.refusals import RefusalError
from webapp.support.corrections.effects import Correction, apply, preview
from webapp.support.corrections.kinds import Kind

MEMBERS = "XYZ"
# Undo has the most shapes, and needs spends and revocations to work on.
KINDS = [*Kind, *[Kind.UNDO] * 6, *[Kind.SPEND, Kind.CANCEL, Kind.GOODWILL, Kind.REVOKE] * 2]
SPENDS = "SELECT user_id, id FROM ledger.withdraw WHERE kind = 'spend'"
GRANTS = "SELECT user_id, id FROM ledger.deposit"
ENTRIES = f"SELECT user_id, id FROM ledger.withdraw UNION ALL {GRANTS}"
SHORTFALL = "SELECT coalesce(sum(shortfall), 0) FROM ledger.withdraw"


def some_correction(connection, random, today):
    kind = random.choice(KINDS)
    member, target_id = random.choice(MEMBERS), None
    if "target_id" in kind.definition.arguments.values():
        query = {Kind.CANCEL: SPENDS, Kind.UNDO: ENTRIES}.get(kind, GRANTS)
        latest = connection.execute(f"{query} ORDER BY id DESC LIMIT 8").fetchall()
        member, target_id = random.choice(latest or [(member, None)])
    return Correction(
        kind=kind,
        member=member,
        target_id=target_id,
        into=random.choice(MEMBERS),
        points=random.choice([20, 45, 80, None]),
        grace_days=random.choice([None, 9]),
        expires_on=today + timedelta(random.choice([1, 4, 12, 40])),
        reason="Why",
        reference=generate_reference(),
    )


def buckets(connection, member):
    return Counter({b.expires_on: b.points for b in own_holding(connection, member).buckets})


def test_a_revocation_that_is_put_back_takes_again_what_had_paid_its_shortfall(books, connection):
    grant, spend = books.grant(100), books.spend(100)
    revocation = books.revoke(grant, 45)
    books.cancel(spend, 20)
    reinstatement = books.undo(revocation)
    again = Correction(
        kind=Kind.UNDO, member="M1", target_id=reinstatement.id, reason="Why", reference="r"
    )
    effect = preview(connection, again, "test")
    assert (effect.balance_before, effect.balance_after, effect.shortfall) == (20, 0, 25)


@pytest.mark.parametrize("seed", [1, 2])
def test_an_effect_is_what_changed(books, connection, seed):
    random, today, posted = Random(seed), date(2025, 3, 1), set()
    for member in MEMBERS:
        books.on(str(today)).of(member).grant(100, "2025-03-20")
    for _ in range(200):
        books.on(str(today := today + timedelta(random.random() < 0.4)))
        correction = some_correction(connection, random, today)
        try:
            shown = preview(connection, correction, "test")
        except RefusalError:
            continue
        holder = shown.survivor or correction.member
        expected, owed = buckets(connection, holder), fetch_value(connection, SHORTFALL)
        assert shown.balance_before == expected.total(), correction

        assert apply(connection, correction, "test")[1] == shown
        for line in shown.lines:
            expected[line.expires_on] += line.points - line.lapsed - line.revoked
        assert buckets(connection, holder) == expected, correction
        assert fetch_value(connection, SHORTFALL) == owed + shown.shortfall - shown.revoked
        posted.add(correction.kind)
    assert len(posted) >= 8
