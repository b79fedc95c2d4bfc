"""Ledgers full of mistakes and their corrections, for the tests of what reads them."""

import random
from contextlib import suppress
from datetime import date, datetime, timedelta
from types import SimpleNamespace

from webapp.ledger.refusals import RefusalError
from webapp.ledger.totals import advance_totals
from webapp.ledger.values import CATEGORIES

FIRST_DAY = date(2025, 1, 1)
MEMBERS = ("M1", "M2", "M3")


def tell_story(books):
    """M1 has one of each correction, is merged into M2 in April, and is unmerged in May."""
    story, survivor = SimpleNamespace(), books.of("M2")
    story.short = books.on("2025-01-10").grant(100, "2025-01-31")
    story.long = books.on("2025-01-11").grant(200, "2025-09-30", category="paid")
    survivor.on("2025-01-12").grant(5, "2025-12-31")
    story.spend = books.on("2025-01-15").spend(30, reference="1042")
    story.restoration = books.on("2025-02-03").restore(story.short, "2025-06-30")
    story.move_back = books.on("2025-02-04").undo(story.restoration)
    books.on("2025-02-05").undo(story.move_back)
    story.cancellation = books.on("2025-02-10").cancel(story.spend, grace_days=90)
    story.respend = books.on("2025-02-11").undo(story.cancellation)
    story.order = books.on("2025-02-20").spend(90, reference="1043")
    story.revocation = books.on("2025-02-21").revoke(story.long)
    books.on("2025-03-03").undo(story.revocation)
    story.extra = books.on("2025-03-04").grant(40, "2025-08-31", category="goodwill")
    books.on("2025-03-05").undo(books.extend_all("2025-12-31"))
    books.on("2025-03-06").shorten(story.extra, "2025-07-31")
    books.on("2025-03-07").freeze()
    books.on("2025-03-08").unfreeze()
    story.merge = books.on("2025-04-01").merge(survivor)
    survivor.on("2025-04-02").extend(story.long, "2025-11-30")
    survivor.on("2025-04-03").cancel(story.order, 10)
    story.undo_of_extra = survivor.on("2025-04-04").undo(story.extra)
    story.unmerge = books.on("2025-05-01").undo(story.merge)
    books.on("2025-05-02")
    return story


def post_at_random(books, seed, steps):
    """Every operation, on three members, over some months. Returns the last day."""
    chance = random.Random(seed)
    now = datetime.fromisoformat(f"{FIRST_DAY}T09:00")
    members = [books.of(member) for member in MEMBERS]
    books.on(now)
    grants, spends, posted = [(one, one.grant(100, FIRST_DAY)) for one in members], [], []

    def some_day():
        return now.date() + timedelta(chance.choice([0, 1, 3, 10, 30]))

    def recent(entries):
        return chance.choice(entries[-8:] or grants)

    def post(operation):
        member = chance.choice(members)
        match operation:
            case "grant":
                category = chance.choice(CATEGORIES)
                return member, member.grant(chance.randint(20, 99), some_day(), category=category)
            case "spend":
                return member, member.spend(chance.randint(1, 60))
            case "cancel":
                member, spend = recent(spends)
                points, grace = chance.choice([None, 5]), chance.choice([None, 5])
                return member, member.cancel(spend, points, grace_days=grace)
            case "revoke":
                member, grant = recent(grants)
                return member, member.revoke(grant, chance.choice([None, 15]))
            case "extend" | "shorten" | "restore":
                member, grant = recent(grants)
                return member, getattr(member, operation)(grant, some_day())
            case "extend_all":
                return member, member.extend_all(some_day())
            case "merge":
                return member, member.merge(chance.choice(members))
            case "freeze":
                member.freeze()
                return member, member.unfreeze()
        member, entry = recent(posted)
        return member, member.undo(entry)

    operations = ["grant", "spend", "undo"] * 4 + ["cancel", "revoke", "restore", "undo"] * 2
    operations += ["extend", "shorten", "extend_all", "merge", "freeze"]
    for step in range(steps):
        # Some entries share an instant, and many a day.
        now += timedelta(hours=chance.choice([0, 1, 1, 1, 24, 48]))
        books.on(now)
        operation = chance.choice(operations)
        with suppress(RefusalError):
            member, entry = post(operation)
            if entry.id:
                posted.append((member, entry))
                {"grant": grants, "spend": spends}.get(operation, []).append((member, entry))
        if step == steps // 2:
            advance_totals(books.connection)
    return now.date()
