"""Keeping text from being run as a formula when a spreadsheet opens a CSV file."""

import re

_NEEDS_ESCAPE = re.compile(r"'*[=+\-@\t\r]")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')


def escape(text: str) -> str:
    return f"'{text}" if _NEEDS_ESCAPE.match(text) else text


def unescape(cell: str) -> str:
    """Undo `escape`, and the `="00123"` that some exports write to keep leading zeros."""
    first = cell[:1]
    if first == "'" and _NEEDS_ESCAPE.match(cell):
        return cell[1:]
    if first == "=" and (formula := _TEXT_FORMULA.fullmatch(cell)):
        return formula[1]
    return cell
