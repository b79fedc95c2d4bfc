"""Any operation followed by its undo leaves the members as if it had not happened.

A generated history goes on in two ways, with the pair and without it. Both then get the same later
requests, and must give the same answers. MODEL_HISTORIES and MODEL_SEED set a longer search.
"""

from collections import Counter
from dataclasses import replace
from datetime import timedelta

from tests.ledger.model.histories import IS_DEFAULT_RUN, MEMBERS, History, seeds
from tests.ledger.model.machine import FIRST_DAY, OPERATIONS, ZONE, Request, new_history, send
from webapp.ledger import operations
from webapp.ledger.refusals import RefusalError
from webapp.ledger.settings import configure
from webapp.reports.periods import ONE_DAY, Period
from webapp.reports.profit_and_loss import profit_and_loss


def test_an_operation_and_its_undo_leave_no_trace_in_what_follows(books):
    configure(books.connection, time_zone=ZONE.key)
    outcomes = Counter()
    for seed in seeds(default=6):
        with new_history(books, seed, outcomes) as machine:
            try_pairs(History(machine, seed))
    if IS_DEFAULT_RUN:
        wanted = (*OPERATIONS, "days apart", "merged")
        assert [name for name in wanted if not outcomes["pair", name]] == []


def try_pairs(history):
    machine = history.machine
    for round_number in range(3):
        history.run(10)
        # Few histories would end in these two states by themselves.
        if round_number == 1:
            move_id = history.post("extend_all", history.member(), expires_on=history.date([40]))
            if move_id:
                history.post("undo", machine.model.entry(move_id).member, entry_id=move_id)
        elif round_number == 2:
            history.post("freeze", history.member())
        later, hours = later_requests(history), history.pick((0, 0, 30, 100))
        expected = go_on(machine, None, hours, later)
        requests = [any_grants_id(history, history.request()) for _ in range(30)]
        latest = {entry.kind: entry for entry in machine.model.entries if not entry.undone_by}
        requests += [Request("undo", e.member, {"entry_id": e.id}) for e in latest.values()]
        requests += [Request("unfreeze", member, {}) for member in sorted(machine.model.frozen)]
        for _ in range(3):
            # The rarest first, so that a short run tries every operation.
            requests.sort(key=lambda r: machine.outcomes["pair", machine.name_of(r)], reverse=True)
            while requests and not would_post(machine, requests[-1]):
                requests.pop()
            if not requests:
                break
            request = requests.pop()
            machine.log.append(f"pair: {request}, undone {hours} hours later")
            for step, actual, without in zip(
                ["the undo", *later], go_on(machine, request, hours, later), expected, strict=True
            ):
                assert actual == without, f"After {step}"
            machine.outcomes["pair", machine.name_of(request)] += 1
            machine.outcomes["pair", "days apart"] += hours > 0
            machine.outcomes["pair", "merged"] += len(machine.model.relatives[request.member]) > 1


def any_grants_id(history, request):
    """The model only names lots. Here a request may also name a grant that a merge has made."""
    if "grant_id" not in request.arguments:
        return request
    purses = history.model.purses
    lot = purses[request.arguments["grant_id"]].lot
    grant_id = history.pick([grant_id for grant_id in purses if purses[grant_id].lot is lot])
    return replace(request, arguments=request.arguments | {"grant_id": grant_id})


def later_requests(history):
    """Some refunds, revokes and spends, and then the refund of all that the history spent."""
    some = [history.cancel, history.cancel, history.revoke, history.revoke, history.spend]
    requests = [replace(history.pick(some)(), at=None) for _ in range(5)]
    return requests + [
        Request("cancel", spend.member, {"spend_id": spend.id, "grace_days": 5})
        for spend in history.model.entries
        if spend.kind == "spend" and history.model.refundable(spend)
    ]


def would_post(machine, request):
    with machine.connection.transaction(force_rollback=True):
        answer = send(machine.connection, request)
    return not isinstance(answer, RefusalError) and answer.id is not None


def go_on(machine, request, hours, later):
    """What is seen after the pair, if there is one, and after each later request."""
    connection = machine.connection
    with connection.transaction(force_rollback=True):
        posted = request and send(connection, request)
        now = machine.now + timedelta(hours=hours)
        machine.books.on(now)
        if posted:
            yesterday = now.astimezone(ZONE).date() - ONE_DAY
            past = machine.figures_through(yesterday)
            undone = send(connection, Request("undo", request.member, {"entry_id": posted.id}))
            if getattr(undone, "code", None) == "unknown_entry":
                # An unmerge is the alias's entry, even if it was asked for through the survivor.
                alias = machine.model.entry(request.arguments["entry_id"]).member
                undone = send(connection, Request("undo", alias, {"entry_id": posted.id}))
            assert isinstance(undone, operations.Undone), undone
        seen = [state(machine)]
        seen += [(without_ids(send(connection, step)), state(machine)) for step in later]
        if posted:
            assert machine.figures_through(yesterday) == past
            assert (
                profit_and_loss(connection, Period(FIRST_DAY, yesterday + ONE_DAY)).difference == 0
            )
            assert machine.books.violations() == {}
    return seen


def state(machine):
    query = """
        SELECT ledger.survivor_of(m), ledger.balance(m), ARRAY(
            SELECT b::text FROM ledger.buckets(m, ledger.today(), ledger.today()) b
        ) FROM unnest(%s::text[]) m
    """
    frozen = "SELECT user_id FROM ledger.member WHERE is_frozen ORDER BY 1"
    return (
        machine.connection.execute(query, [list(MEMBERS)]).fetchall(),
        machine.connection.execute(frozen).fetchall(),
        machine.shortfalls(),
    )


def without_ids(answer):
    match answer:
        case RefusalError():
            return answer.code
        case operations.Cancelled():
            return answer.balance, answer.returned, answer.revoked, answer.lapsed
        case operations.Revoked():
            return answer.balance, answer.revoked, answer.shortfall
    return answer.balance
