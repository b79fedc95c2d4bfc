"""Case-insensitive search for a member's personal data in free text, for erasure."""

import re
import unicodedata

from webapp.ledger.members import Member
from webapp.ledger.values import PHONE_SEPARATOR

ERASED = "[erased]"

_WORD = re.compile(r"[^\W_]+")
# Not \b: a file's name joins words with underscores, and Japanese joins them with nothing.
_WHOLE_WORD = r"(?<![a-z0-9]){}(?![a-z0-9])"

_GAP = rf"(?:{PHONE_SEPARATOR}|[\u00a0\u3000\uff08\uff09\uff0d]){{0,3}}"
# With no + or 00, digits before a space are more likely another number than a country code.
_COUNTRY_CODE = rf"(?:[+\uff0b]|00)\d{{1,3}}{_GAP}|\d{{1,3}}[-.]?"
# What may come before a national number: a country code, and the 0 that is dialled at home.
_PHONE_PREFIX = rf"(?<!\d)(?:{_COUNTRY_CODE})?\(?(?:[0\uff10]{_GAP})?"
# As many as `ledger.phone_key` has.
_TELLING_DIGITS = 7

_TO_KATAKANA = {code: code + ord("ァ") - ord("ぁ") for code in range(ord("ぁ"), ord("ゖ") + 1)}
_TO_HIRAGANA = {katakana: hiragana for hiragana, katakana in _TO_KATAKANA.items()}


def may_mention(member: Member, text: str) -> bool:
    """It has their id, address or number, or every word of a name of theirs. It errs to yes."""
    folded = _fold(text)
    # A spreadsheet stores 007 as 7.
    member_id = _fold(member.id).lstrip("0") or "0"
    names = [_WORD.findall(_fold(name)) for name in _names(member)]
    ending = _phone_digits(member)[-_TELLING_DIGITS:]
    return bool(
        (member.email and _fold(member.email) in folded)
        or (ending and re.search(rf"{_GAP.join(ending)}(?!\d)", folded))
        or any(words and all(word in folded for word in words) for words in names)
        or (
            member_id in folded
            and re.search(_WHOLE_WORD.format(f"0*{re.escape(member_id)}"), folded)
        )
    )


def redact_contacts(member: Member, text: str) -> str:
    """With a mark in place of the address and of the phone number, however that is written."""
    text = _replace(re.escape(member.email or ""), text)
    return (
        re.sub(_phone_pattern(digits), ERASED, text) if (digits := _phone_digits(member)) else text
    )


def redact_details(member: Member, text: str) -> str:
    """With a mark in place of the whole name, and of its reading, as well."""
    text = redact_contacts(member, text)
    for name in _names(member):
        text = _replace(r"[\W_]*".join(_WORD.findall(name)), text)
    return text


def _names(member: Member) -> list[str]:
    """The name and its reading, as they were typed and in either kana. The longest comes first."""
    names = set()
    for typed in filter(None, (member.name, member.reading)):
        wide = unicodedata.normalize("NFKC", typed)
        names |= {typed, wide.translate(_TO_HIRAGANA), wide.translate(_TO_KATAKANA)}
    return sorted(names, key=lambda name: (-len(name), name))


def _phone_digits(member: Member) -> str:
    return re.sub(r"\(0\)|[^0-9]", "", _fold(member.phone or "")).lstrip("0")


def _phone_pattern(digits: str) -> str:
    """Up to three of the first digits may be a country code, which a mention can leave out."""
    either_width = [f"[{digit}{chr(0xFF10 + int(digit))}]" for digit in digits]
    longest_code = max(0, min(3, len(digits) - _TELLING_DIGITS))
    nationals = (_GAP.join(either_width[code:]) for code in range(longest_code + 1))
    return rf"{_PHONE_PREFIX}(?:{'|'.join(nationals)})(?!\d)"


def _replace(pattern: str, text: str) -> str:
    return (
        re.sub(_WHOLE_WORD.format(pattern), ERASED, text, flags=re.IGNORECASE) if pattern else text
    )


def _fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()
