"""An export's ledger.csv: the ledger's settings, and how many rows each other file has."""

import csv
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from webapp.ledger.refusals import RefusalError
from webapp.ledger.settings import Settings, parse_currency, parse_time_zone
from webapp.spreadsheets import csv_chunks
from webapp.transfer.tables import TABLES, TransferError

FILE_NAME = "ledger.csv"
_FORMAT = 1
_LONGEST_DEFAULT_EXPIRY = 1200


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
        default_expiry_months=number(months, _LONGEST_DEFAULT_EXPIRY) if values[months] else None,
    )
    return Manifest(settings, {table.name: number(f"{table.name}_rows") for table in TABLES})
