"""A member's history with a running balance, expiries included."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

from webapp.database.connection import Connection, fetch_all
from webapp.database.pagination import PAGE, Page, fetch_page
from webapp.ledger import links
from webapp.ledger.kinds import KINDS
from webapp.ledger.links import LinkedEntry
from webapp.ledger.member_as_of import MemberAsOf
from webapp.ledger.references import IS_SEARCHABLE
from webapp.ledger.withdraws import POINTS

# `lines` selects from the history; only those lines are looked up in the tables. _with_links fills
# in what may be another member's.
_DESCRIBE = f"""
    WITH lines AS MATERIALIZED ({{lines}})
    SELECT h.line, h.day, h.posted_at, h.kind, h.entry_id, h.points, h.balance,
           coalesce(made.expiration_date, h.one_expiry) AS expires_on, d.category,
           coalesce(d.reference, w.reference) AS reference, coalesce(d.reason, w.reason) AS reason,
           coalesce(w.reverses_id, w.deposit_id, d.caused_by_id) AS related_id,
           NULL AS related_reference, NULL AS related_day,
           coalesce(moves.points, h.arrived) AS moved, coalesce(w.shortfall, 0) AS shortfall,
           (SELECT coalesce(-sum(c.amount), 0)::bigint FROM ledger.withdraw c
            WHERE c.user_id = %(member)s AND c.reverses_id = w.id
                AND c.business_date <= %(as_of)s) AS cancelled,
           CASE WHEN ledger.report_line(w.kind) IS NOT NULL AND h.kind <> 'lapse'
                THEN abs(w.amount + h.points) ELSE 0 END AS expired,
           moves.grants, CASE WHEN h.kind <> 'lapse' THEN w.undoes_id END AS undoes_id,
           w.part_of_id, coalesce(w.other_user_id, d.other_user_id, moves.holder) AS other_member,
           w.id IS NOT NULL AND w.part_of_id IS NULL AND h.kind = 'transfer' AS precedes_cause
    FROM lines h
    LEFT JOIN ledger.all_deposit d
        ON (d.user_id, d.expiration_date, d.id) = (%(member)s, h.expires_on, h.entry_id)
    LEFT JOIN ledger.withdraw w ON w.user_id = %(member)s AND w.id = h.entry_id
    LEFT JOIN ledger.all_deposit made
        ON made.user_id = %(member)s AND made.caused_by_id = w.id
            AND w.kind = ANY (ledger.withdraw_kinds_on('moved')),
    LATERAL (
        SELECT (sum({POINTS.format(member="%(member)s")})
                   FILTER (WHERE w.other_user_id IS NULL))::bigint AS points,
               count(*) FILTER (WHERE w.other_user_id IS NULL) AS grants,
               min(w.other_user_id) AS holder
        FROM ledger.withdraw w
        WHERE w.user_id = %(member)s AND w.id = ANY(h.entry_ids)
            AND h.kind = ANY (ledger.withdraw_kinds_on('moved')::text[])
    ) moves
    ORDER BY h.line {{direction}}
"""
_HISTORY = "ledger.condensed_history(%(member)s, %(as_of)s, %(today)s)"
_BATCH = 5000

# The history has worked out its balances before this picks from its lines, so they stay true.
_FILTERED = f"""
    {_HISTORY}
    WHERE (kind = %(kind)s::text) IS NOT FALSE
        AND (day >= %(first)s::date) IS NOT FALSE AND (day <= %(last)s::date) IS NOT FALSE
        AND (%(ids)s::bigint[] IS NULL OR EXISTS (
            SELECT FROM unnest(entry_ids) id WHERE id = ANY(%(ids)s::bigint[])
        ))
"""
# A correction is also found by the reference of what it corrects, which its line shows.
_MENTIONING = f"""
    WITH entries AS (
        SELECT id, related_id, reason, note,
               CASE WHEN {IS_SEARCHABLE} THEN reference END AS reference
        FROM (
            SELECT id, caused_by_id AS related_id, reference, reason, note
            FROM ledger.all_deposit WHERE user_id = %(member)s
            UNION ALL
            SELECT id, coalesce(reverses_id, deposit_id), reference, reason, note
            FROM ledger.withdraw WHERE user_id = %(member)s
        ) both_tables
    )
    SELECT e.id FROM entries e LEFT JOIN entries related ON related.id = e.related_id
    WHERE strpos(
        lower(normalize(concat_ws(chr(10), e.reference, e.reason, e.note, related.reference), NFKC)
              COLLATE "default"),
        lower(normalize(%(text)s, NFKC))
    ) > 0
"""

# The kinds that a line can have. The condensed history calls a transfer back a transfer.
LINE_KINDS = tuple(kind for kind in KINDS.values() if kind.name != "transfer_back")


@dataclass(frozen=True)
class HistoryLine:
    """One entry, or a run of moves or transfers that ledger.condensed_history has made one."""

    line: int
    day: date
    # None for an expiry, which happens at the close of the day.
    posted_at: datetime | None
    kind: str
    entry_id: int | None
    # What it did to the balance.
    points: int
    balance: int
    # The last valid day of the points that it gave or moved, if they all have the same.
    expires_on: date | None
    category: str | None
    reference: str | None
    reason: str | None
    # The spend it cancels, the grant it acts on, or the cancellation it follows.
    related_id: int | None
    related_reference: str | None
    related_day: date | None
    # The points that got another date, or that a transfer brought.
    moved: int
    shortfall: int
    # How much of a spend stood cancelled as of the date asked for.
    cancelled: int
    # What it took from expired grants or gave to them, which `points` leaves out.
    expired: int = 0
    # How many grants a move acted on.
    grants: int = 0
    undoes_id: int | None = None
    part_of_id: int | None = None
    # The other side of a merge or a transfer. For a merged id's move, who has the points.
    other_member: str | None = None
    # For a transfer: whether it fetched points for its cause, or followed it.
    precedes_cause: bool = False
    related: LinkedEntry | None = None
    undoes: LinkedEntry | None = None
    # Its undo, and whether that stands.
    undone_by: LinkedEntry | None = None
    is_undone: bool = False
    # For a transfer: the correction that brought it about.
    cause: LinkedEntry | None = None


@dataclass(frozen=True)
class KindTotal:
    kind: str
    points: int
    lines: int


@dataclass(frozen=True)
class HistoryFilter:
    """Which lines to list. None lets all through."""

    kind: str | None = None
    first: date | None = None
    last: date | None = None
    # Any part of a reference, a reason or a note, in either case.
    text: str | None = None


def history_page(
    connection: Connection,
    view: MemberAsOf,
    number: int,
    size: int,
    only: HistoryFilter | None = None,
) -> Page[HistoryLine]:
    """Newest first. Each line's balance is the member's, whichever lines are left out."""
    only = only or HistoryFilter()
    ids = _entries_mentioning(connection, view, only.text) if only.text else None
    params = view.params(kind=only.kind, first=only.first, last=only.last, ids=ids)
    lines = f"SELECT * FROM {_FILTERED} ORDER BY line DESC {PAGE}"
    rows = _DESCRIBE.format(lines=lines, direction="DESC")
    count = f"SELECT count(*) FROM {_FILTERED}"
    page = fetch_page(
        connection, HistoryLine, params, rows=rows, count=count, number=number, size=size
    )
    return replace(page, items=_with_links(connection, view, page.items))


def latest_lines(connection: Connection, view: MemberAsOf, limit: int) -> list[HistoryLine]:
    """Newest first. Lines are numbered from 1, so the first one's number is how many there are."""
    lines = f"SELECT * FROM {_HISTORY} ORDER BY line DESC LIMIT %(limit)s"
    query = _DESCRIBE.format(lines=lines, direction="DESC")
    found = fetch_all(connection, HistoryLine, query, view.params(limit=limit))
    return _with_links(connection, view, found)


def history_since(
    connection: Connection, view: MemberAsOf, first: date
) -> Iterator[list[HistoryLine]]:
    """The lines from the day `first` on, oldest first, a batch at a time."""
    lines = f"""
        SELECT * FROM {_HISTORY} WHERE day >= %(first)s AND line > %(after)s
        ORDER BY line LIMIT {_BATCH}
    """
    query = _DESCRIBE.format(lines=lines, direction="ASC")
    after = 0
    while batch := fetch_all(connection, HistoryLine, query, view.params(first=first, after=after)):
        yield _with_links(connection, view, batch)
        after = batch[-1].line


def totals_since(connection: Connection, view: MemberAsOf, first: date) -> list[KindTotal]:
    """The history by kind of line, with gains apart from losses.

    All that came before the day `first` is the kind "opening".
    """
    query = f"""
        SELECT CASE WHEN day < %(first)s THEN 'opening' ELSE kind END AS kind,
               sum(points)::bigint AS points, count(*) AS lines
        FROM {_HISTORY} GROUP BY 1, day >= %(first)s AND points > 0
    """
    return fetch_all(connection, KindTotal, query, view.params(first=first))


def _entries_mentioning(connection: Connection, view: MemberAsOf, text: str) -> list[int]:
    return [entry_id for (entry_id,) in connection.execute(_MENTIONING, view.params(text=text))]


def _with_links(
    connection: Connection, view: MemberAsOf, lines: Sequence[HistoryLine]
) -> list[HistoryLine]:
    targets = {line.line: target for line in lines if (target := _id_to_undo(line))}
    undos = links.undos_of(connection, view, set(targets.values()))
    spend_ids = [line.entry_id for line in lines if line.entry_id and line.cancelled]
    cancelled = links.cancelled_of(connection, view, spend_ids)
    instants = {line.posted_at for line in lines if line.posted_at and line.kind == "transfer"}
    calls = links.calls_at(connection, view.member, instants)

    named = {id_ for line in lines for id_ in (line.related_id, line.undoes_id, line.part_of_id)}
    named |= {undo.id for undo in undos.values()}
    entries = links.linked_entries(connection, view.member, set(filter(None, named)))
    undone_by_those = {entry.undoes_id for entry in entries.values()} - set(entries)
    entries |= links.linked_entries(connection, view.member, set(filter(None, undone_by_those)))

    linked = []
    for line in lines:
        target = targets.get(line.line, 0)
        undo, related = undos.get(target), entries.get(line.related_id or 0)
        undoes_id = entries[target].undoes_id if target in entries else line.undoes_id
        is_one_move_back = line.kind == "move_back" and line.grants == 1
        linked.append(
            replace(
                line,
                expires_on=related.expires_on if related and is_one_move_back else line.expires_on,
                related=related,
                related_reference=related.reference if related else None,
                related_day=related.day if related else None,
                cancelled=cancelled.get(line.entry_id or 0, 0),
                undoes=entries.get(undoes_id or 0),
                undone_by=entries.get(undo.id) if undo else None,
                is_undone=bool(undo and undo.stands),
                cause=_cause(line, calls) if line.kind == "transfer" else None,
            )
        )
    return linked


def _id_to_undo(line: HistoryLine) -> int | None:
    # A shortfall's payment can be given back in part, so it is never called undone.
    is_payment = line.kind == "revocation" and line.shortfall < 0
    if line.entry_id is None or line.kind == "lapse" or is_payment:
        return None
    return links.id_to_undo(line.kind, line.entry_id, line.part_of_id)


def _cause(transfer: HistoryLine, calls: Sequence[LinkedEntry]) -> LinkedEntry | None:
    """The nearest call of the same instant. A transfer's grant has no link to its call."""
    candidates = (
        call
        for call in (calls if transfer.precedes_cause else reversed(calls))
        if call.posted_at == transfer.posted_at
        and (call.id > (transfer.entry_id or 0)) == transfer.precedes_cause
    )
    return next(candidates, None)
