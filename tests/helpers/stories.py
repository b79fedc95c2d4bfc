"""Small histories that many tests share."""

from types import SimpleNamespace


def split_spend(books):
    """100 until 31 Mar and 100 until 31 Jul; 150 spent on 1 Mar. It is now 10 Mar 2025."""
    march = books.on("2025-01-10").grant(100, "2025-03-31", reference="order-1001")
    july = books.on("2025-02-10").grant(100, "2025-07-31", reference="order-1002")
    spend = books.on("2025-03-01").spend(150, reference="order-1042")
    books.on("2025-03-10").name("Aiko Tanaka", "aiko@example.com")
    return SimpleNamespace(march=march, july=july, spend=spend)


def every_correction(books):
    """Each kind of entry. It is now 10 April 2025, and "old" is merged into M1."""
    old, left = books.of("old"), books.of("left")
    told = SimpleNamespace()
    told.march = books.on("2025-03-01").grant(100, "2025-03-31")
    told.july = books.grant(100, "2025-07-31")
    told.old_grant = old.grant(80, "2025-09-30", category="promotional")
    told.left_grant = left.grant(7, "2025-12-31")
    told.old_spend = old.spend(30)
    told.spend = books.on("2025-03-02").spend(60)

    told.revocation = books.on("2025-03-03").revoke(told.july, 10)
    told.reinstatement = books.undo(told.revocation)
    told.shortening = books.on("2025-03-04").shorten(told.july, "2025-06-30")
    told.move_back = books.undo(told.shortening)
    told.freeze = books.on("2025-03-05").freeze()
    told.unfreeze = books.unfreeze()

    told.cancellation = books.on("2025-04-02").cancel(told.spend, 20, grace_days=30)
    told.spent_again = books.undo(told.cancellation)
    told.restoration = books.on("2025-04-03").restore(told.march, "2025-05-31")
    told.extend_all = books.on("2025-04-04").extend_all("2025-08-31")
    told.last_spend = books.spend(5)

    told.unmerge = left.on("2025-04-05").undo(left.merge(books))
    told.merge = old.on("2025-04-06").merge(books)
    told.old_refund = books.on("2025-04-07").cancel(told.old_spend, 10)
    told.old_revocation = books.on("2025-04-08").revoke(told.old_grant, 70)
    books.on("2025-04-10")
    return told
