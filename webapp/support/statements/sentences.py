"""Each line of a member's history as a sentence that a customer can follow."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from webapp.formatting import show_count, show_day, show_number
from webapp.ledger.history import HistoryLine
from webapp.ledger.kinds import ReportLine, kind_named
from webapp.ledger.references import visible_reference
from webapp.ledger.values import NEVER
from webapp.ledger.withdraws import Share

MOST_GRANTS_NAMED = 6

# What the importer adds to a reference that an undone import has used.
_REIMPORTED = re.compile(r"(?<=.)~\d{1,2}(?=#|$)")
_GRANTED = {
    "earned": "earned",
    "promotional": "given as a promotion",
    "goodwill": "given as goodwill",
    "paid": "bought",
}
_CAUSES = {ReportLine.RETURNED: "a refund", ReportLine.MOVED: "a change of expiry date"}


@dataclass(frozen=True)
class SentenceWriter:
    zone: str
    # The year that goes without saying, if the whole statement is in one.
    year: int | None

    def tell(self, line: HistoryLine, shares: Sequence[Share]) -> str:
        """`shares` are the entry's first allocations, if its sentence lists them."""
        kind = kind_named(line.kind)
        sentence = kind.sentence
        if line.undoes:
            sentence = kind.undo_sentence or sentence
        elif line.shortfall < 0:
            sentence = kind.collection_sentence or sentence
        related_day = self._day(line.related_day or line.day)
        return sentence.format(
            points=show_number(abs(line.points) + line.expired),
            moved=show_count(line.moved) if line.kind == "move_back" else show_number(line.moved),
            day=self._day(line.day),
            zone=self.zone,
            earned=_GRANTED[line.category or "earned"],
            on_order=on_order(line.reference),
            validity=self._validity(line),
            allocations=self._shares("to" if kind.gives_back else "from", abs(line.points), shares),
            spend=_order(line.related_reference) or f"the spend of {related_day}",
            grant=f"{line.grants} grants" if line.grants > 1 else f"the grant of {related_day}",
            shortfall=_shortfall(line),
            expired=_expired(line),
            undone_day=self._day(line.undoes.day if line.undoes else line.day),
            former_date=self._former_date(line),
            effect=_effect_of_move(line),
            flow=f", and {_flow(line)}" if line.points else "",
            cause=_cause(line),
            transfer=self._transfer(line),
        )

    def _former_date(self, line: HistoryLine) -> str:
        if line.expires_on is None:
            return "what it was before"
        return "never" if line.expires_on == NEVER else self._day(line.expires_on)

    def _transfer(self, line: HistoryLine) -> str:
        """It does not name the other account: after a wrong merge, that is someone else's."""
        if line.points:
            return f"{_flow(line)} {'from' if line.points > 0 else 'to'} a joined account"
        if line.expires_on:
            return f"{show_number(line.moved)} from a joined account became {self._validity(line)}"
        return "the balance stayed the same"

    def _day(self, day: date) -> str:
        return show_day(day).removesuffix(f" {self.year}")

    def _validity(self, line: HistoryLine) -> str:
        expires_on = line.expires_on or NEVER
        return (
            "with no expiry date"
            if expires_on == NEVER
            else f"valid until the end of {self._day(expires_on)}"
        )

    def _shares(self, preposition: str, total: int, shares: Sequence[Share]) -> str:
        """A customer knows a grant by its day, so those of one day are told together."""
        named, by_day = shares[:MOST_GRANTS_NAMED], Counter[date]()
        for share in named:
            by_day[share.granted_on] += share.points
        rest = total - by_day.total()
        grant = "the grant of " if len(by_day) == len(named) else "the grants of "
        if len(by_day) == 1 and (len(shares) == 1 or not rest):
            return f"all {preposition} {grant}{self._day(named[0].granted_on)}"
        parts = [
            f"{show_number(points)} {preposition} {'' if position else grant}{self._day(day)}"
            for position, (day, points) in enumerate(by_day.items())
        ]
        if rest:
            parts.append(f"{show_number(rest)} {preposition} other grants")
        return ", ".join(parts)


def lists_allocations(line: HistoryLine) -> bool:
    return "{allocations}" in kind_named(line.kind).sentence


def _shortfall(line: HistoryLine) -> str:
    points = show_number(abs(line.shortfall))
    if line.kind == "revocation" and line.shortfall > 0:
        return f"; another {points} had already been spent"
    if line.kind == "reinstatement" and line.shortfall < 0:
        return f"; the {points} that had been spent are no longer asked back"
    return ""


def _expired(line: HistoryLine) -> str:
    if not line.expired:
        return ""
    gives_back = kind_named(line.kind).gives_back
    when = "expired at once, as their date had passed" if gives_back else "had already expired"
    return f"; {show_number(line.expired)} of them {when}"


def _effect_of_move(line: HistoryLine) -> str:
    outcome = "can be spent again" if line.points > 0 else "expired at once"
    return f", so {show_number(abs(line.points))} {outcome}" if line.points else ""


def _flow(line: HistoryLine) -> str:
    return f"{show_number(abs(line.points))} moved {'in' if line.points > 0 else 'out'}"


def _cause(line: HistoryLine) -> str:
    cause = line.cause and _CAUSES.get(kind_named(line.cause.kind).report_line)
    return cause or "a correction"


def _order(reference: str | None) -> str | None:
    """A bare number gets the word "order". Any other reference says what it is."""
    if not (reference := visible_reference(reference)):
        return None
    reference = _REIMPORTED.sub("", reference)
    return f"order {reference}" if reference.lstrip("#")[:1].isdigit() else reference


def on_order(reference: str | None) -> str:
    return f" on {order}" if (order := _order(reference)) else ""
