"""Token hashing and secret encryption, so that a copy of the database gives no access."""

import base64
import hashlib
import hmac
import json
import secrets
from datetime import timedelta

from cryptography.fernet import Fernet, InvalidToken


def new_token() -> str:
    return secrets.token_urlsafe(32)


def hash_token(token: str) -> bytes:
    """A fast hash is enough for long random tokens, though not for passwords."""
    return hashlib.sha256(token.encode(errors="replace")).digest()


class Keys:
    def __init__(self, secret_key: str) -> None:
        self._secret_key = secret_key.encode(errors="surrogateescape")
        self._cipher = Fernet(base64.urlsafe_b64encode(self.fingerprint("encryption")))

    def fingerprint(self, purpose: str, *parts: object) -> bytes:
        """An HMAC, which cannot be made or verified without the secret key."""
        return hmac.digest(self._secret_key, json.dumps([purpose, *parts]).encode(), "sha256")

    def encrypt(self, text: str) -> str:
        return self._cipher.encrypt(text.encode()).decode()

    def decrypt(self, encrypted: str, max_age: timedelta | None = None) -> str | None:
        """None if it was encrypted under another secret key, or more than `max_age` ago."""
        seconds = None if max_age is None else int(max_age.total_seconds())
        try:
            return self._cipher.decrypt(encrypted.encode(errors="replace"), seconds).decode()
        except InvalidToken:
            return None
