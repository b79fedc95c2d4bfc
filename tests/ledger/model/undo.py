"""The model's undo: what docs/undo-and-merge.md says of each kind of entry."""

from tests.ledger.model.rules import Payment, Share, refuse_if


def undo(model, at, member, entry_id):
    target = model.entry(entry_id)
    refuse_if(target.undone_by and member in model.relatives[target.member], "already_undone")
    refuse_if(target.member not in model.account(member), "unknown_entry")
    points = _UNDOS[target.kind](model, at, target)
    target.undone_by = model.entries[-1]
    target.undone_by.undoes = target
    return {"points": points}


def standing_after(model, target):
    """The later entries, without each that has been undone and the undo that went with it."""
    standing = []
    for entry in model.entries[model.entries.index(target) + 1 :]:
        if entry.undoes in standing:
            standing.remove(entry.undoes)
        elif entry.id:
            standing.append(entry)
    return standing


def owes_beside_points(model, grant):
    return grant.shortfall > 0 and bool(model.points.of_grant(grant))


def _block_if(condition):
    refuse_if(condition, "undo_blocked")


def _require_points(model, entry, purse, points):
    _block_if(model.gather(entry.at, purse, points) < points)


def _require_grace_covered(model, purses):
    held = model.points.held()
    _block_if(any(held[purse] < model.graced(purse) for purse in purses))


def _require_nothing_could_have_paid(model, target, grant):
    """For an undo that makes a grant owe more: points that came back since would have paid it."""
    _block_if(
        owes_beside_points(model, grant)
        and any(
            later.kind == "cancellation" and grant in {share.purse.grant for share in later.shares}
            for later in standing_after(model, target)
        )
    )


def _give_back(model, entry, payment, points):
    model.change(entry, "revoked", payment.purse, points)
    payment.purse.grant.shortfall += points
    payment.points -= points
    entry.payments.append(Payment(payment.purse, points, payment.refund))


def _undo_grant(model, at, target):
    [grant] = target.grants
    account = model.account(target.member)
    held = {p: n for p, n in model.points.of_grant(grant).items() if p.owner in account}
    _block_if(sum(held.values()) != grant.amount - grant.asked_back)
    refuse_if(not held, "already_undone")
    _block_if(any(map(model.graced, held)))
    holder = min((purse.owner for purse in held), key=lambda owner: (owner in model.merges, owner))
    entry = model.post("revocation", at, target.member, holder=holder)
    model.ask_back(entry, grant, list(held.items()), 0)
    grant.was_undone = True
    return sum(held.values())


def _undo_spend(model, at, target):
    points = sum(share.points for share in model.refundable(target))
    _block_if(target.graces and points < sum(share.points for share in target.undoes.shares))
    refuse_if(points == 0, "already_undone")
    entry = model.post("cancellation", at, target.member, holder=target.member)
    lapsed = sum(lapse.total() for lapse in model.refund(entry, target, points))
    _block_if(lapsed < sum(graced for _, graced in target.graces))
    entry.graces = target.graces
    for grace, graced in target.graces:
        model.ask_back(entry, grace.grant, [(grace, -graced)], 0)
    return points


def _undo_cancellation(model, at, target):
    entry = model.post("spend", at, target.member, holder=target.member)
    for payment in [payment for grant in target.grants for payment in grant.payments]:
        if payment.refund is target and payment.points:
            _give_back(model, entry, payment, payment.points)
    for share in target.shares:
        _require_points(model, entry, share.purse, share.points)
        model.change(entry, "spent", share.purse, -share.points)
        model.shares.append(Share(share.purse, share.points, share.place, (*share.spends, entry)))
    entry.graces = target.graces
    for grace, graced in target.graces:
        _require_points(model, entry, grace, graced)
        model.ask_back(entry, grace.grant, [(grace, graced)], 0)
        grace.grant.was_undone = True
    _require_grace_covered(model, [share.purse for share in target.shares])
    for payment in entry.payments:
        _require_nothing_could_have_paid(model, target, payment.purse.grant)
    return sum(share.points for share in target.shares)


def _undo_revocation(model, at, target):
    [grant] = target.grants
    entry = model.post("reinstatement", at, target.member, holder=target.member)
    model.ask_back(entry, grant, [(purse, -n) for purse, n in target.draws], -target.shortfall)
    for payment in reversed(grant.payments):
        if (points := min(payment.points, -grant.shortfall)) > 0:
            _give_back(model, entry, payment, points)
    _block_if(
        target.draws
        and grant.shortfall > 0
        and any(e.shortfall > 0 and grant in e.grants for e in standing_after(model, target))
    )
    return sum(points for _, points in target.draws) + target.shortfall


def _undo_reinstatement(model, at, target):
    [grant] = target.grants
    entry = model.post("revocation", at, target.member, holder=target.member)
    draws = [(purse, -points) for purse, points in target.draws]
    for purse, points in draws:
        _require_points(model, entry, purse, points)
    model.ask_back(entry, grant, draws, -target.shortfall)
    for payment in target.payments:
        _require_points(model, entry, payment.purse, payment.points)
        model.pay(entry, Payment(payment.purse, payment.points, payment.refund))
    _require_grace_covered(model, [p for p, _ in draws] + [paid.purse for paid in target.payments])
    _block_if(grant.asked_back > grant.amount)
    for payment in reversed(grant.payments):
        if (points := min(payment.points, -grant.shortfall)) > 0:
            _give_back(model, entry, payment, points)
    if entry.shortfall:
        _require_nothing_could_have_paid(model, target, grant)
    return sum(points for _, points in draws) + entry.shortfall


def _undo_move(model, at, target):
    moved_on = {
        source.lot
        for later in standing_after(model, target)
        for source, _, points in later.moves
        if points and any(_leads_to(new, source) for _, new, n in target.moves if n)
    }
    _block_if(moved_on)
    entry = model.post("move_back", at, target.member, holder=target.member)
    for old, new, points in target.moves:
        left = model.gather_movable(at, new, points)
        elsewhere = [p for p in model.points.held() if p != new and _leads_to(new, p)]
        _block_if(
            left < points and any(model.points.held()[p] > model.graced(p) for p in elsewhere)
        )
        model.move(entry, new, old, left)
    points = sum(points for *_, points in entry.moves)
    _block_if(points == 0)
    return points


def _leads_to(purse, other):
    """Whether `other` can hold points that were in `purse`."""
    made_there = other.lot.made_after == purse.merges
    return other.lot is purse.lot and (
        made_there or other.merges[: len(purse.merges)] == purse.merges
    )


def _undo_merge(model, at, target):
    _block_if(target.into in model.merges or target.into in model.frozen)
    del model.merges[target.member]
    entry = model.post("unmerge", at, target.member)
    entry.into = target.into
    came = model.points.held(
        lambda change: (
            change.purse.merges[-1:] == (target,) and change.purse.expires_on >= at.date()
        )
    )
    for purse, points in came.items():
        model.points.move(at, purse, purse.before_last_merge(), points)
    return came.total()


def _undo_unmerge(model, at, target):
    return model.merge(at, target.member, target.into)["points"]


def _undo_freeze_or_unfreeze(model, at, target):
    _block_if(
        target.member in model.merges
        or any(
            later.member == target.member and later.kind in ("freeze", "unfreeze")
            for later in standing_after(model, target)
        )
    )
    (model.unfreeze if target.kind == "freeze" else model.freeze)(at, target.member)
    return 0


_UNDOS = {
    "grant": _undo_grant,
    "spend": _undo_spend,
    "cancellation": _undo_cancellation,
    "revocation": _undo_revocation,
    "reinstatement": _undo_reinstatement,
    "move": _undo_move,
    "move_back": _undo_move,
    "merge": _undo_merge,
    "unmerge": _undo_unmerge,
    "freeze": _undo_freeze_or_unfreeze,
    "unfreeze": _undo_freeze_or_unfreeze,
}
KINDS = tuple(_UNDOS)
