"""The writes that clients choose: all five kinds, on a few hot members and many cold ones."""

from collections import defaultdict, deque
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from itertools import count
from random import Random

HOT_MEMBERS = ("hot-1", "hot-2", "hot-3", "hot-4")
HOT_SHARE = 0.4
COLD_MEMBERS_PER_CLIENT = 100
# Spends ask for more than grants give, so balances stay near zero, where a race would overdraw.
KINDS = {"grant": 36, "spend": 40, "cancel": 10, "revoke": 7, "extend": 7}
_MOST_POINTS = {"grant": 100, "spend": 130, "cancel": 30, "revoke": 30}
_ACTS_ON = {"cancel": "spend", "revoke": "grant", "extend": "grant"}


@dataclass(frozen=True, slots=True)
class Write:
    reference: str
    member: str
    kind: str
    points: int | None = None
    target: int | None = None
    expires_on: date | None = None

    @property
    def path(self) -> str:
        if self.kind in _ACTS_ON:
            return f"/api/v1/members/{self.member}/{_ACTS_ON[self.kind]}s/{self.target}/{self.kind}"
        return f"/api/v1/members/{self.member}/{self.kind}s"

    @property
    def body(self) -> dict[str, object]:
        fields = {
            "reference": self.reference,
            "points": self.points,
            "expires_on": self.expires_on and self.expires_on.isoformat(),
            "reason": "Stress run" if self.kind in _ACTS_ON else None,
        }
        return {name: value for name, value in fields.items() if value is not None}


class Targets:
    """Each member's latest entries. Clients share them, and so race to correct the same ones."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, str], deque[int]] = defaultdict(lambda: deque(maxlen=4))

    def note(self, write: Write, entry_id: int) -> None:
        self._latest[write.member, write.kind].append(entry_id)

    def of(self, member: str, kind: str) -> deque[int]:
        return self._latest[member, kind]


class Workload:
    """One client's choices."""

    def __init__(self, name: str, random: Random, targets: Targets) -> None:
        self._name, self._random, self._targets = name, random, targets
        self._numbers = count(1)

    def choose_member(self) -> str:
        if self._random.random() < HOT_SHARE:
            return self._random.choice(HOT_MEMBERS)
        return f"cold-{self._name}-{self._random.randrange(COLD_MEMBERS_PER_CLIENT)}"

    def choose_write(self) -> Write:
        member, random = self.choose_member(), self._random
        [kind] = random.choices([*KINDS], [*KINDS.values()])
        earlier = self._targets.of(member, _ACTS_ON.get(kind, "grant"))
        if not earlier:
            kind = "grant"
        target = random.choice(earlier) if kind in _ACTS_ON else None
        takes_all = kind == "extend" or (kind in _ACTS_ON and random.random() < 0.5)
        points = None if takes_all else random.randint(1, _MOST_POINTS[kind])
        # Nothing expires during a run, so the answers alone give each member's final balance.
        months = {"grant": random.randint(1, 12), "extend": random.randint(13, 24)}.get(kind)
        expires_on = datetime.now(UTC).date() + timedelta(days=30 * months) if months else None
        reference = f"{self._name}-{next(self._numbers)}"
        return Write(reference, member, kind, points, target, expires_on)
