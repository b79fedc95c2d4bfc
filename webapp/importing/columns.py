"""Finding a table's header, and which of its columns holds what."""

import re
from collections.abc import Iterable, Mapping, Sequence

from webapp.importing import vocabulary
from webapp.importing.choices import ChoiceNeededError, ColumnInDoubtError, FileError, Header
from webapp.importing.outcome import printable, quoted
from webapp.importing.vocabulary import word

FIELDS = tuple(vocabulary.TITLES)
STANDARD_FIELDS = (
    *("member", "type", "points", "date", "expires_on", "reference", "reverses"),
    *("category", "note", "name", "email"),
)
POINTS_FIELDS = ("points", "earned", "spent")

_IN_BRACKETS = re.compile(r"[(\[（].*[)\]）]")
_ABOUT_EXPIRY = re.compile(r"^(?!.*(tier|card|member)).*(expir(y|es|ation)|有効期限)")


def match_header(line: int, titles: Sequence[str], chosen: Mapping[str, str]) -> Header:
    """The row as a header, with as many fields placed as it has titles for."""
    places = {
        name: place
        for name, wanted in chosen.items()
        if wanted and (place := _chosen_place(titles, wanted)) is not None
    }
    words = [_title_word(title) for title in titles]

    def place_first(name: str, known: Sequence[str]) -> None:
        free = {w: at for at, w in enumerate(words) if at not in places.values()}
        if name not in places and name not in chosen:
            places.update([(name, free[title]) for title in known if title in free][:1])

    for name, known in vocabulary.TITLES.items():
        if name not in POINTS_FIELDS or not chosen.keys() & set(POINTS_FIELDS):
            place_first(name, known)
    if "points" in places:
        places = {name: at for name, at in places.items() if name not in ("earned", "spent")}
    elif not places.keys() & set(POINTS_FIELDS):
        place_first("points", vocabulary.VAGUE_POINTS_TITLES)
    # A bare id is a Voucherify bucket's, or else the member's if nothing else could be.
    if "voucherid" in words:
        place_first("reference", ["id"])
    elif "email" not in places:
        place_first("member", ["id"])

    header = Header(line, titles, places)
    # Beside a balance, "created at" is when the member joined, and would age the points.
    if lists_balances(header) and "date" in places and "date" not in chosen:
        del places["date"]
    return Header(line, titles, {name: places[name] for name in FIELDS if name in places})


def is_complete(header: Header) -> bool:
    return _missing_field(header) is None


def require_usable(header: Header, chosen: Mapping[str, str]) -> None:
    """Stop if a column is missing, or if going on would be a guess."""
    for name, wanted in chosen.items():
        if wanted and name not in header.places:
            raise _column_needed(header, name, f"There is no column {quoted(wanted)}.")
    if missing := _missing_field(header):
        raise _column_needed(header, missing, f"No column was found for the {missing}.")
    words = [_title_word(title) for title in header.titles]
    for name, place in header.places.items():
        if name in POINTS_FIELDS and words[place].isdigit():
            raise FileError("It has no header. Add a first row that names the columns.")
        if name not in chosen and words.count(words[place]) > 1:
            finding = f"Several columns are called {quoted(header.titles[place])}."
            numbers = [str(at + 1) for at, title in enumerate(words) if title == words[place]]
            raise ColumnInDoubtError(finding, name, place, numbers)
    if "expires_on" not in header.places and "expires_on" not in chosen:
        for at, title in enumerate(header.titles):
            if at not in header.places.values() and _ABOUT_EXPIRY.match(word(title)):
                raise _may_hold(header, at, "expires_on", "the points' expiry date")


def require_no_hidden_type(header: Header, records: Iterable[Sequence[str]]) -> None:
    """Stop if a column with an unknown title holds types: its spends would become grants."""
    types: dict[int, set[str | None]] = {
        at: set() for at in range(len(header.titles)) if at not in header.places.values()
    }
    for cells in records:
        for at, seen in types.items():
            if cells[at] and None not in seen:
                seen.add(vocabulary.TYPES.get(word(cells[at])))
    for at, seen in types.items():
        if "spend" in seen and None not in seen:
            raise _may_hold(header, at, "type", "each row's type")


def lists_balances(header: Header) -> bool:
    """Whether each row is what one member holds, with no history."""
    if "type" in header.places or "points" not in header.places:
        return False
    title = _title_word(header.titles[header.places["points"]])
    return title in (*vocabulary.BALANCE_TITLES, *vocabulary.RUNNING_BALANCE_TITLES)


def blank_expiry_is_never(header: Header) -> bool:
    """It is in Talon.One's layout."""
    return {"customerprofileid", "expirydate"} <= set(map(word, header.titles))


def _title_word(title: str) -> str:
    return word(_IN_BRACKETS.sub("", title[:200])) or word(title[:200])


def _chosen_place(titles: Sequence[str], wanted: str) -> int | None:
    if wanted.isdecimal() and len(wanted) < 6:
        return int(wanted) - 1 if 1 <= int(wanted) <= len(titles) else None
    return next((at for at, title in enumerate(titles) if word(title) == word(wanted)), None)


def _missing_field(header: Header) -> str | None:
    if not header.places.keys() & {"member", "email"}:
        return "member"
    return None if header.places.keys() & set(POINTS_FIELDS) else "points"


def _may_hold(header: Header, place: int, name: str, what: str) -> ColumnInDoubtError:
    title = header.titles[place]
    finding = f"The column {quoted(title)} may or may not hold {what}."
    return ColumnInDoubtError(finding, name, place, [printable(title) or str(place + 1), ""])


def _column_needed(header: Header, name: str, finding: str) -> ChoiceNeededError:
    shown = ", ".join(quoted(title) for title in header.titles[:20])
    return ChoiceNeededError(
        f"{finding} Line {header.line} has {shown}.", "columns", [f"{name}=TITLE"]
    )
