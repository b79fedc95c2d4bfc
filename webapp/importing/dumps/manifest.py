"""An export's manifest, ledger.csv: the ledger's settings and each file's row count."""

import csv
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from webapp.importing.dumps.tables import TABLES, TransferError
from webapp.ledger.refusals import RefusalError
from webapp.ledger.settings import Settings, parse_currency, parse_time_zone
from webapp.ledger.zone_rules import MOST_OFFSETS, ZoneRules
from webapp.spreadsheets import csv_chunks

FILE_NAME = "ledger.csv"
_FORMAT = 1
_MAX_EXPIRY_MONTHS = 1200
_FIRST_OFFSET, _LATER_OFFSET = "utc_offset", "utc_offset_from_"
_RULES_ZONE = "utc_offset_zone"
_TIME = "%Y-%m-%dT%H:%M:%SZ"
_MAX_OFFSET_SECONDS = 16 * 3600


@dataclass(frozen=True)
class Manifest:
    settings: Settings
    # By table name.
    rows: Mapping[str, int]

    def as_csv(self) -> Iterator[str]:
        values = {
            "format": _FORMAT,
            "time_zone": self.settings.time_zone,
            "currency": self.settings.currency,
            "default_expiry_months": self.settings.default_expiry_months,
            **{f"{name}_rows": count for name, count in self.rows.items()},
            **_rule_values(self.settings),
        }
        return csv_chunks(("name", "value"), values.items())


def read_manifest(path: Path) -> Manifest:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            values = {row["name"]: row["value"] or "" for row in csv.DictReader(file)}
        return _parse(values)
    except KeyError as missing:
        raise TransferError(f"{path.name} has no {missing.args[0]}.") from None
    except (RefusalError, ValueError, csv.Error) as error:
        raise TransferError(f"{path.name} cannot be used: {error}") from error


def _parse(values: Mapping[str, str]) -> Manifest:
    def number(name: str, most: int = 10**18) -> int:
        if not values[name].isdecimal() or int(values[name]) > most:
            raise ValueError(f"{name} must be a whole number from 0 to {most:,}.")
        return int(values[name])

    if number("format") != _FORMAT:
        raise ValueError(f"It is in format {number('format')}. Upgrade Pointbook to read it.")
    months = "default_expiry_months"
    settings = Settings(
        time_zone=parse_time_zone(values["time_zone"]),
        currency=parse_currency(values["currency"]),
        default_expiry_months=number(months, _MAX_EXPIRY_MONTHS) if values[months] else None,
        zone_rules=_parse_rules(values),
    )
    counted = (t.name for t in TABLES if not t.is_added or f"{t.name}_rows" in values)
    return Manifest(settings, {name: number(f"{name}_rows") for name in counted})


def _rule_values(settings: Settings) -> dict[str, str | int]:
    if (rules := settings.zone_rules) is None:
        return {}
    times = (datetime.fromtimestamp(change, UTC) for change in rules.changes)
    names = [_FIRST_OFFSET, *(f"{_LATER_OFFSET}{time:{_TIME}}" for time in times)]
    return {_RULES_ZONE: settings.time_zone, **dict(zip(names, rules.offsets, strict=True))}


def _parse_rules(values: Mapping[str, str]) -> ZoneRules | None:
    def offset(name: str) -> int:
        if (
            not re.fullmatch("-?[0-9]{1,5}", values[name])
            or abs(int(values[name])) > _MAX_OFFSET_SECONDS
        ):
            raise ValueError(
                f"{name} must be a number of seconds, up to {_MAX_OFFSET_SECONDS:,} either way."
            )
        return int(values[name])

    def change(name: str) -> int:
        try:
            time = datetime.strptime(name, _LATER_OFFSET + _TIME).replace(tzinfo=UTC)
        except ValueError:
            raise ValueError(f"{name} must end in a time such as 2026-03-29T01:00:00Z.") from None
        return int(time.timestamp())

    # Release 0.1.0 wrote no rules. If the zone was edited, these would hide that its dates differ.
    if values.get(_RULES_ZONE) != values["time_zone"]:
        return None
    later = {change(name): offset(name) for name in values if name.startswith(_LATER_OFFSET)}
    changes = tuple(sorted(later))
    offsets = (offset(_FIRST_OFFSET), *(later[time] for time in changes))
    if len(set(offsets)) > MOST_OFFSETS:
        raise ValueError(f"A zone can have at most {MOST_OFFSETS} different offsets.")
    return ZoneRules(changes, offsets)
