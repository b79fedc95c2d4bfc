"""What the API answers. A required field is always there, and null where it does not apply."""

from typing import Any

from marshmallow import INCLUDE, Schema, fields

from webapp.bulk import jobs
from webapp.database.replica.origin import Fallback, Server
from webapp.ledger.kinds import KINDS
from webapp.ledger.values import CATEGORIES

_ENTRY_KINDS = [name for name, kind in KINDS.items() if kind.is_entry]


def _field(kind: type[fields.Field[Any]], description: str, *of: Any, **options: Any) -> Any:
    return kind(*of, required=True, metadata={"description": description}, **options)


def _number(description: str, **options: Any) -> Any:
    return _field(fields.Integer, description, **options)


def _text(description: str, **options: Any) -> Any:
    return _field(fields.String, description, **options)


def _day(description: str, **options: Any) -> Any:
    return _field(fields.Date, description, **options)


def _list(item: type[Schema], description: str, **options: Any) -> Any:
    return _field(fields.Nested, description, item, many=True, **options)


def _choice(values: list[Any], description: str, **options: Any) -> Any:
    metadata = {"description": description, "enum": values}
    return fields.String(required=True, allow_none=None in values, metadata=metadata, **options)


class _Answer(Schema):
    class Meta:
        # So that a client made from the document does not break when a field is added.
        unknown = INCLUDE


class Allocation(_Answer):
    grant_id = _text("The grant's id.")
    expires_on = _day("The grant's last valid day.")
    points = _number("The points that moved.")


class Return(Allocation):
    lapsed = _number("Of those, the points that lapsed because the grant had expired.")
    revoked = _number("Of those, the points that paid the shortfall of an earlier revocation.")


class _Posted(_Answer):
    id = _text("The entry's id.")
    replayed = _field(fields.Boolean, "True if an earlier call with this reference posted it.")
    balance = _number("The balance just after the entry. A replay does not bring it up to date.")


class Granted(_Posted):
    expires_on = _day("The last valid day. 9999-12-31 means never.")


class Spent(_Posted):
    allocations = _list(Allocation, "The grants drawn on, soonest expiry first.")


class Cancelled(_Posted):
    returned = _number("The points of the spend that were reversed, `lapsed` and `revoked` too.")
    lapsed = _number("Of those, the points whose grant had expired.")
    revoked = _number("Of those, the points that paid the shortfall of an earlier revocation.")
    allocations = _list(Return, "The grants given back to, last drawn first.", attribute="returns")
    grace_grant_id = _text("The grant that replaces the lapsed points.", allow_none=True)
    grace_expires_on = _day("That grant's last valid day.", allow_none=True)


class Revoked(_Posted):
    revoked = _number("The points taken back.")
    shortfall = _number("The points asked for that were already spent.")
    allocations = _list(Allocation, "What was taken from the grant and its extensions.")


class Extended(_Posted):
    points = _number("The points that have the new date.")
    new_grant_id = _text("The grant that holds them. Use this id to change their date again.")


class ExtendedAll(_Posted):
    id = _text("The entry's id. Null if no points had to move.", allow_none=True)
    points = _number("The points that now last longer.")


class Undone(_Posted):
    points = _number("The points that it returned, spent, asked back, gave back or moved.")


class Merged(_Posted):
    balance = _number("The balance of the member who stays, just after the merge.")
    points = _number("The points that moved.")


class StatusSet(_Posted):
    pass


class Bucket(_Answer):
    expires_on = _day("The last valid day. 9999-12-31 means never.")
    points = _number("The points that last until then.")


class ReportSource(_Answer):
    server = _choice([server.value for server in Server], "The server that answered.")
    fallback = _choice([*(why.value for why in Fallback), None], "Why the replica did not.")
    lag_seconds = _field(
        fields.Float, "At most how far the replica is behind. Null if unknown.", allow_none=True
    )
    complete_to = _field(
        fields.DateTime,
        "The figures hold all that was posted by then. Null for the primary, which is live.",
        allow_none=True,
    )
    message = _text("The same in words, which may change.")


class Report(_Answer):
    source = fields.Nested(
        ReportSource,
        metadata={"description": "Where the figures come from. Only if there is a replica."},
    )


class _Holding(_Answer):
    as_of = _day("The day that the figures are for.")
    balance = _number("The points held.", attribute="points")
    buckets = _list(Bucket, "The same points by expiry date, soonest first.")


class BalanceSheet(Report, _Holding):
    pass


class Balance(_Holding):
    member = _text("Whose points they are: for a merged id, from today on, its survivor's id.")


class Member(_Answer):
    id = _text("The member's id. If you asked for a merged id, it is the survivor's.")
    name = _text("The member's name.", allow_none=True)
    email = _text("The member's e-mail address.", allow_none=True)
    reading = _text("How the name is said, such as its kana.", allow_none=True)
    phone = _text("The member's phone number, as it was typed.", allow_none=True)
    balance = _number("The points that can be spent now.")
    next_expiry = _field(fields.Nested, "The points that expire first.", Bucket, allow_none=True)
    frozen = _field(fields.Boolean, "True if new spends are refused.")
    former_ids = _field(fields.List, "The ids that were merged into this one.", fields.String)


class Entry(_Answer):
    id = _text("The entry's id.")
    member = _text("The member's id.")
    kind = _choice(_ENTRY_KINDS, "`grace` is a grant that replaces lapsed points.")
    points = _number("The entry's size, never negative.")
    date = _day("Its day in the ledger's time zone.", attribute="day")
    posted_at = _field(fields.DateTime, "Its time, in UTC.")
    reference = _text("The reference sent with it.", attribute="visible_reference", allow_none=True)
    actor = _text("Who posted it, as in `token:3`, `staff:12` or `import:7`.")
    reason = _text("Why it was posted.", allow_none=True)
    note = _text("The note sent with it.", allow_none=True)
    expires_on = _day("A grant's last valid day.", allow_none=True)
    category = _choice([*CATEGORIES, None], "A grant's category.")
    cancelled = _number("How much of a spend stands cancelled, net of undos.", allow_none=True)
    spend_id = _text("The spend that a cancellation reverses.", allow_none=True)
    grant_id = _text(
        "The grant that a revocation, a move or a transfer acts on, or that its undo refills.",
        allow_none=True,
    )
    new_grant_id = _text("The grant made by a move to another date, or as grace.", allow_none=True)
    undoes_id = _text("The entry that this one undoes.", allow_none=True)
    undone_by = _text("This entry's undo, which can have been undone in turn.", allow_none=True)
    part_of_id = _text(
        "Where one call posted several entries, the one that it answered with.", allow_none=True
    )
    other_member = _text("The other side of a merge, an unmerge or a transfer.", allow_none=True)


class Change(_Answer):
    kind = _choice(
        [*KINDS],
        "A `lapse` follows a cancellation that returned points to an expired grant.",
    )
    date = _day("Its day. An expiry happens at the close of it.", attribute="day")
    points = _number("What it added to the balance, or took if negative.")
    balance = _number("The balance after it.")
    entry = _field(
        fields.Nested, "Null for an expiry. A lapse has its cancellation.", Entry, allow_none=True
    )


class _Page(_Answer):
    next_cursor = _text("Send it as `cursor` for the next page. Null on the last.", allow_none=True)


class History(_Page):
    items = _list(Change, "Newest first.")


class Entries(_Page):
    items = _list(Entry, "In the order of member and id.")


class Note(_Answer):
    id = _text("The note's id.")
    member = _text("The id of the member that it was written on.")
    text = _text("What it says. Null once it is removed.", allow_none=True)
    actor = _text("Who wrote it, as in `token:3` or `staff:12`.")
    created_at = _field(fields.DateTime, "When it was written, in UTC.")


class SavedNote(Note):
    replayed = _field(fields.Boolean, "True if an earlier call had done this.")


class Notes(_Page):
    items = _list(Note, "Newest first.")


class BulkJobProgress(_Answer):
    pending = _number("Items not tried yet. An item is a member, a grant to move or an entry.")
    done = _number("Items that were posted.")
    failed = _number("Items that the ledger refused.")
    left_out = _number("Members of the list who are not in the selection.")
    posted_points = _number("The points posted so far.")


class BulkJob(_Answer):
    id = _text("The job's id.", attribute="job.id")
    kind = _choice([kind.value for kind in jobs.Kind], "What it does.", attribute="job.terms.kind")
    status = _choice([one.value for one in jobs.Status], "Where it stands.", attribute="job.status")
    members = _number("The members in its selection.", attribute="job.members")
    points = _number("The sizes of its entries, added up.", attribute="job.points")
    value = _text(
        "Those points at the point value in force, as a decimal. Null if there is no value.",
        allow_none=True,
        attribute="job.value",
    )
    currency = _text("The currency of `value`.", attribute="job.currency.code")
    progress = _field(fields.Nested, "How far it has got.", BulkJobProgress)


class SavedBulkJob(BulkJob):
    replayed = _field(fields.Boolean, "True if an earlier call had done this.")


class BulkJobFailure(_Answer):
    number = _number("Its place in the list or the selection, from 1.")
    member = _text(
        "The member's id, or what the list had in its place.",
        attribute="named",
    )
    points = _number("The points that it was for.", allow_none=True)
    outcome = _choice(["left_out", "failed", "pending"], "`pending`: the job was stopped first.")
    problem = _text("Why it was not done.", attribute="explanation")


class BulkJobFailures(_Page):
    items = _list(BulkJobFailure, "In the order of the selection.")


class _Period(_Answer):
    first = _day("The first day.", data_key="from", attribute="period.first")
    last = _day("The last day, included.", data_key="to", attribute="period.last")


class Money(_Answer):
    currency = _text("Its ISO code. The amounts are decimals, written as strings.")
    opening = _text("The liability at the start.")
    granted = _text("What grants added to it.")
    revoked = _text("What revocations took from it.")
    redemption = _text("Revenue from points spent.")
    breakage = _text("Revenue from points that expired, or are expected to.")
    catch_up = _text("The part of `breakage` that comes from a change of estimate or method.")
    revenue = _text("`redemption` + `breakage`.")
    closing = _text("The liability at the end.")


class ProfitAndLoss(Report, _Period):
    opening = _number("The points held at the start.")
    granted = _number("Grants, grace included.")
    spent = _number("Spends, whether or not they were cancelled later.")
    returned = _number("Cancellations.")
    revoked = _number("Revocations, less reinstatements. It can be negative.")
    expired = _number("Points that expired or lapsed, less those restored. It can be negative.")
    closing = _number("The points held at the end, from the balance sheet.")
    difference = _number("What the movements give, less `closing`. It is 0 in sound books.")
    money = _field(fields.Nested, "Null if points have no valuation yet.", Money, allow_none=True)


class Breakage(_Period):
    matured = _number("Points whose last valid day fell in the period.")
    unspent = _number("What was left of them.")
    lapsed = _number("Points given to expired grants, less those restored or taken from them.")
    expired = _number("`unspent` + `lapsed`.")
    rate = _field(fields.Float, "`unspent` ÷ `matured`.", allow_none=True)


class BreakageReport(Report, Breakage):
    months = _list(Breakage, "The months in which something matured or lapsed.")


class Check(_Answer):
    name = _text("The check's name, which does not change.")
    title = _text("What it proves.")
    ok = _field(fields.Boolean, "True if it ran and found nothing.")
    violations = _number("How many it found. Null if the run stopped first.", allow_none=True)


class Integrity(_Answer):
    ok = _field(fields.Boolean, "True only if `status` is `passed`.")
    status = _choice(
        ["passed", "failed", "overdue", "never_run"],
        "The latest verdict, or `overdue` if that passed but a nightly or weekly run is missing.",
    )
    checked_at = _field(fields.DateTime, "When that run finished.", allow_none=True)
    fully_checked_at = _field(
        fields.DateTime, "When the latest full run finished.", allow_none=True
    )
    checks = _list(Check, "The results of the latest verdict. An incremental run has one fewer.")


class FieldError(_Answer):
    field = _text("The field, query parameter or header.")
    detail = _text("What is wrong with it.")


class Problem(_Answer):
    type = _text("The address of the code's section in the docs.")
    title = _text("The kind of problem, in words.")
    status = _number("The HTTP status.")
    code = _text("The kind of problem, for a program to branch on.")
    detail = _text("What happened this time. The wording may change.")
    request_id = _text("Finds this request in the server's log.")
    errors = fields.Nested(
        FieldError, many=True, metadata={"description": "Only with `invalid_request`."}
    )
    entries = fields.List(
        fields.String,
        metadata={"description": "With `undo_blocked` and `already_undone`: the ids in `detail`."},
    )
