"""The short answer to "Where did my points go?": the last loss, however long ago it was."""

from dataclasses import dataclass, replace
from datetime import date

from webapp.database.connection import Connection, fetch_all, fetch_one, fetch_value
from webapp.formatting import show_count, show_day, show_number
from webapp.ledger.kinds import ReportLine, kind_named
from webapp.ledger.member_as_of import MemberAsOf
from webapp.support.statements.sentences import on_order

# A loss is any fall that is not a spend, unless grace replaced it at once.
_LAST_LOSS_AND_AMENDS = """
    WITH lines AS MATERIALIZED (
        SELECT line, kind, day, points, entry_id,
               lead(kind, 1, '') OVER (ORDER BY line) AS next_kind
        FROM ledger.condensed_history(%(member)s, %(as_of)s, %(today)s)
    ), loss AS (
        SELECT * FROM lines
        WHERE points < 0 AND kind <> 'spend' AND (kind, next_kind) <> ('lapse', 'grace')
        ORDER BY line DESC LIMIT 1
    )
    SELECT kind, day, -points AS points, entry_id FROM loss
    UNION ALL
    SELECT 'amends', max(day), sum(points)::bigint, NULL FROM lines
    WHERE line > (SELECT line FROM loss) AND points > 0
        AND kind IN ('restoration', 'reinstatement', 'move_back')
    HAVING count(*) > 0
"""
_LAST_SPEND = """
    SELECT 'spend' AS kind, business_date AS day, amount AS points, reference FROM ledger.withdraw
    WHERE user_id = %(member)s AND kind = 'spend' AND business_date <= %(as_of)s
        AND (cancelled_at IS NULL OR ledger.business_date(cancelled_at) > %(as_of)s)
    ORDER BY id DESC LIMIT 1
"""
_UNDOES_GRANT = "SELECT undoes_id = deposit_id FROM ledger.withdraw WHERE user_id = %s AND id = %s"

_LOSSES = {
    "mistake": "We took back {points} on {day}, as {they} had been given by mistake.",
    "expiry": "{points} expired at the end of {day}, {zone}, as {they} had not been used by then.",
    "lapse": "{points} from a refund on {day} had passed {their} expiry date, so {they} expired.",
    ReportLine.REVOKED: "We took back {points} on {day}.",
    ReportLine.MOVED: "{points} expired on {day}, when {their} expiry date was changed back.",
}
_MOVED_OUT = "{points} moved to another account on {day}."


@dataclass(frozen=True)
class Change:
    kind: str
    day: date
    # Without a sign.
    points: int
    reference: str | None = None
    entry_id: int | None = None


@dataclass(frozen=True)
class Answer:
    loss: Change | None = None
    # All that has been restored or given back since, dated by the latest.
    amends: Change | None = None
    spend: Change | None = None

    @property
    def since(self) -> date | None:
        """A statement from this day on shows what the answer leads with."""
        lead = self.loss or self.spend
        return lead.day if lead else None

    def in_words(self, zone: str, in_all: str = "") -> str:
        """`in_all` is a sentence about earlier losses, if there were any."""
        sentences = [self._loss(zone)]
        if self.amends:
            points, day = show_count(self.amends.points), show_day(self.amends.day)
            sentences.append(f"Since then we have given {points} back, most recently on {day}.")
        if in_all:
            sentences.append(in_all)
        if self.spend:
            sentences.append(
                f"You last spent points on {show_day(self.spend.day)}:"
                f" {show_number(self.spend.points)}{on_order(self.spend.reference)}."
            )
        return " ".join(sentences)

    def _loss(self, zone: str) -> str:
        if self.loss is None:
            return "You have not lost any points."
        kind = self.loss.kind
        sentence = _LOSSES.get(kind) or _LOSSES.get(kind_named(kind).report_line, _MOVED_OUT)
        they, their = ("it", "its") if self.loss.points == 1 else ("they", "their")
        points, day = show_count(self.loss.points), show_day(self.loss.day)
        return sentence.format(points=points, day=day, zone=zone, they=they, their=their)


def answer_for(connection: Connection, view: MemberAsOf) -> Answer:
    found = fetch_all(connection, Change, _LAST_LOSS_AND_AMENDS, view.params())
    loss = next((one for one in found if one.kind != "amends"), None)
    if loss and fetch_value(connection, _UNDOES_GRANT, [view.member, loss.entry_id]):
        loss = replace(loss, kind="mistake")
    amends = next((one for one in found if one.kind == "amends"), None)
    return Answer(loss, amends, fetch_one(connection, Change, _LAST_SPEND, view.params()))
