"""Streaming rows into a temporary table, where they can be sorted without filling memory."""

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field

from webapp.database.connection import Connection
from webapp.importing.choices import RowOrder
from webapp.importing.rows import Kind, Reading, Row, Skip

_REPORT_EVERY = 5_000
_STEP: Mapping[Kind, int] = {"grant": 0, "spend": 1, "cancel": 2, "revoke": 2}


@dataclass(frozen=True)
class Source:
    """A file, or a program's rows."""

    name: str
    readings: Iterable[Reading | Skip]
    # What the source calls each field.
    columns: Mapping[str, str] = field(default_factory=dict)
    sha256: str | None = None
    sheet: str | None = None
    row_order: RowOrder | None = None
    # Members are named by e-mail address, and an unknown address is a new member.
    by_email: bool = False


@dataclass(frozen=True)
class Staged:
    source: Source
    position: int
    row_count: int
    rows_sha256: str
    kinds: frozenset[Kind]
    newest_first: bool
    skips: Counter[str]

    @property
    def precedence(self) -> tuple[int, bool, int]:
        """Within one instant, a file of grants goes before a file of the spends that need them."""
        steps = [_STEP[kind] for kind in self.kinds]
        return min(steps, default=0), any(steps), self.position


class _Direction:
    """Which way time runs down a file, as a whole or member by member."""

    def __init__(self) -> None:
        self._previous: Row | None = None
        # Steps from one row to the next, by whether the member stayed the same.
        self._forward = [0, 0]
        self._back = [0, 0]

    def see(self, row: Row) -> None:
        if row.at is None:
            return
        previous, self._previous = self._previous, row
        if previous and previous.at and previous.at != row.at:
            steps = self._forward if row.at > previous.at else self._back
            steps[(row.member or row.email) == (previous.member or previous.email)] += 1

    @property
    def newest_first(self) -> bool:
        forward_between, forward_within = self._forward
        _, back_within = self._back
        return any(self._back) and not forward_within and forward_between <= back_within


def stage(
    connection: Connection, source: Source, position: int, on_rows: Callable[[int], None]
) -> Staged:
    """Copy a source into `import_row`, telling `on_rows` each time how many more were read."""
    digest, direction = hashlib.sha256(), _Direction()
    kinds: set[Kind] = set()
    skips: Counter[str] = Counter()
    number = seen = 0
    with connection.cursor().copy("COPY pg_temp.import_row FROM STDIN") as copy:
        for seen, reading in enumerate(source.readings, 1):
            if seen % _REPORT_EVERY == 0:
                on_rows(_REPORT_EVERY)
            if isinstance(reading, Skip):
                skips[reading.reason] += 1
                continue
            number += 1
            values = _values(reading.row)
            faults = json.dumps([asdict(f) for f in reading.faults]) if reading.faults else None
            written = ascii(values).encode()
            row_digest = int.from_bytes(hashlib.sha256(written).digest()[:7])
            copy.write_row((position, number, reading.line, *values, faults, row_digest, False))
            digest.update(written)
            direction.see(reading.row)
            kinds.add(reading.row.kind)
    on_rows(seen % _REPORT_EVERY)
    newest_first = (
        source.row_order is RowOrder.NEWEST_FIRST if source.row_order else direction.newest_first
    )
    return Staged(
        source, position, number, digest.hexdigest(), frozenset(kinds), newest_first, skips
    )


def _values(row: Row) -> tuple[str | int | None, ...]:
    return (
        row.member,
        row.kind,
        row.points,
        row.at.isoformat() if row.at else None,
        row.expires_on.isoformat() if row.expires_on else None,
        row.reference,
        row.reverses,
        row.category,
        row.note,
        row.name,
        row.email,
    )
