"""Request schemas: the bodies of writes and the query strings of reads."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from marshmallow import Schema, ValidationError, fields, pre_load, validate, validates_schema

from webapp.api.fields import (
    Day,
    IdText,
    QueryNumber,
    Text,
    WholeNumber,
    points_field,
    reference_field,
)
from webapp.api.pagination import Cursor
from webapp.bulk.jobs import MAX_ID, Kind
from webapp.bulk.lists import MAX_LINES
from webapp.ledger.notes import MAX_NOTE_LENGTH
from webapp.ledger.values import CATEGORIES

# By kind of bulk job: the fields that it needs, and those that it may have.
_FIELDS_OF_JOBS: Mapping[Kind, tuple[set[str], set[str]]] = {
    Kind.GOODWILL: ({"members"}, {"points", "expires_on"}),
    Kind.EXTEND: ({"ends_from", "ends_to", "expires_on"}, set()),
    Kind.RESTORE: ({"ends_from", "ends_to", "expires_on"}, set()),
    Kind.UNDO_JOB: ({"undoes_job_id"}, set()),
    Kind.UNDO_IMPORT: ({"undoes_import_id"}, set()),
}


class _Body(Schema):
    reference = reference_field()
    reason = Text("Why, in words that staff will see.", most=200, allow_none=True)
    note = Text("Anything else that staff should know.", most=2000, allow_none=True)


class _CorrectionBody(_Body):
    reason = Text("Why. It goes in the audit log.", least=1, most=200, required=True)


class GrantBody(_Body):
    points = points_field("How many points to give.", required=True)
    expires_on = Day(
        "The last valid day: today or later, and 9999-12-31 for never. Default: the programme's.",
        allow_none=True,
    )
    category = fields.String(
        validate=validate.OneOf(CATEGORIES),
        allow_none=True,
        metadata={"description": "Default: `earned`. `goodwill` also needs `corrections`."},
    )


class SpendBody(_Body):
    points = points_field("How many points to spend.", required=True)


class CancelBody(_CorrectionBody):
    points = points_field("How many points to return. Default: all that is left of the spend.")
    grace_days = WholeNumber(
        "Replace points whose grant has expired with goodwill that lasts this many days.",
        least=0,
        most=3650,
        allow_none=True,
    )


class RevokeBody(_CorrectionBody):
    points = points_field("How many points to take back. Default: all that can be.")


class ExtendBody(_CorrectionBody):
    expires_on = Day("The new last valid day, after the present one.", required=True)


class NewExpiryBody(_CorrectionBody):
    expires_on = Day("The new last valid day: today or later.", required=True)


class ExtendAllBody(_Body):
    expires_on = Day("The day that all valid points should last until, at least.", required=True)


class ReasonBody(_CorrectionBody):
    pass


class MergeBody(_CorrectionBody):
    into = Text("The id of the member who stays.", least=1, most=128, required=True)


class NoteBody(Schema):
    text = Text("What the next agent should know.", least=1, most=MAX_NOTE_LENGTH, required=True)
    reference = reference_field()


class RemoveNoteBody(Schema):
    reference = reference_field()


class ListedMember(Schema):
    member = Text("The id of a member who exists.", least=1, most=128, required=True)
    points = points_field("Default: the job's `points`.")


class BulkJobBody(_CorrectionBody):
    kind = fields.String(
        required=True,
        validate=validate.OneOf([kind.value for kind in Kind]),
        metadata={
            "description": "What the job does. Each field below names the kinds that take it."
        },
    )
    members = fields.List(
        fields.Nested(ListedMember),
        validate=validate.Length(1, MAX_LINES),
        metadata={"description": "`goodwill`: who gets it."},
    )
    points = points_field("`goodwill`: the points of each member who has none of their own.")
    expires_on = Day("`goodwill`, `extend` and `restore`: the new last valid day.")
    ends_from = Day("`extend` and `restore`: take the grants whose last valid day is from this…")
    ends_to = Day("…to this, included.")
    undoes_job_id = IdText("`undo_job`: the job's id.", most=MAX_ID)
    undoes_import_id = IdText("`undo_import`: the import's number.", most=MAX_ID)

    @validates_schema
    def _require_fields_of_kind(self, body: Mapping[str, Any], **_: Any) -> None:
        needed, optional = _FIELDS_OF_JOBS[body["kind"]]
        common = _CorrectionBody().fields.keys() | {"kind"}
        missing = {name: ["This kind of job needs it."] for name in needed - body.keys()}
        unused = body.keys() - needed - optional - common
        if errors := missing | {name: ["This kind of job does not take it."] for name in unused}:
            raise ValidationError(errors)


class BulkJobStepBody(Schema):
    reference = reference_field()


class NoQuery(Schema):
    pass


class AsOfQuery(Schema):
    as_of = Day("After the close of this day; a future day is a projection. Default or blank: now.")

    @pre_load
    def _blank_is_now(self, query: Mapping[str, str], **_: Any) -> dict[str, str]:
        return {name: value for name, value in query.items() if (name, value) != ("as_of", "")}


class PeriodQuery(Schema):
    first = Day("The first day.", data_key="from", required=True)
    last = Day("The last day, included.", data_key="to", required=True)


class _PageQuery(Schema):
    limit = QueryNumber("The most items in a page.", least=1, most=200, load_default=50)


class HistoryQuery(_PageQuery):
    cursor = Cursor(str, date, int)
    own = fields.Boolean(
        truthy={"true"},
        falsy={"false"},
        metadata={"description": "For a merged id: its own history, and not its survivor's."},
    )


class NotesQuery(_PageQuery):
    cursor = Cursor(int)


class FailuresQuery(_PageQuery):
    cursor = Cursor(int)


class ReferenceQuery(_PageQuery):
    reference = Text("The reference, exactly as it was sent.", least=1, most=128, required=True)
    member = Text("Only this member's entries. Default: everyone's.", least=1, most=128)
    cursor = Cursor(str, int)
