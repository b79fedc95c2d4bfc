"""Staff authentication. Each method opens its own transaction, to commit failed attempts too."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy import func, select

from webapp.auth.staff import accounts, form_drafts, logins, rate_limits, sso_identities, two_factor
from webapp.auth.staff.clients import Client
from webapp.auth.staff.crypto import Keys
from webapp.auth.staff.models import Login, Staff
from webapp.auth.staff.passwords import password_matches
from webapp.auth.staff.sso_identities import Identity
from webapp.auth.staff.two_factor import CodeKind
from webapp.config import Lifetimes
from webapp.database.audit.record import Action, record
from webapp.database.orm import connection, db, transaction
from webapp.ledger.refusals import RefusalError

_WRONG_CODE = "That code is wrong or has been used. Wait for the app's next code, and try that."


@dataclass(frozen=True)
class SignInResult:
    person: Staff
    token: str
    awaits_code: bool = False
    used_recovery_code: bool = False


@dataclass(frozen=True)
class Authenticator:
    """The sign-in methods, for one client. Each raises RefusalError on wrong credentials."""

    client: Client
    keys: Keys
    lifetimes: Lifetimes

    def with_password(self, email: str, password: str) -> SignInResult:
        with transaction():
            person = accounts.find_by_email(email)
            counters = rate_limits.for_password(email, person, self.client, self.keys)
            rate_limits.enforce(counters)
            if person:
                person.lock()
            matches = password_matches(person.password_hash if person else None, password)
            if person and matches and person.is_active:
                return self.pass_first_step(person)
            rate_limits.count_failure(counters)
            # An unknown e-mail address is not logged: it may be a password in the wrong field.
            if person:
                self._record_failure(person, "Deactivated" if matches else "Wrong password")
        raise RefusalError("wrong_credentials", "The e-mail address or the password is wrong.")

    def with_identity(self, identity: Identity) -> SignInResult:
        with transaction():
            if person := sso_identities.candidate_for(identity):
                person.lock()
                if person.is_active and sso_identities.link(person, identity):
                    return self.pass_first_step(person, used_sso=True)
                cause = "Linked to another single sign-on" if person.is_active else "Deactivated"
                self._record_failure(person, cause)
        if not (person or identity.verified_email):
            raise RefusalError(
                "unverified_email",
                "The sign-on provider did not give a verified e-mail address for you."
                " Ask an admin for a link, which needs none, or sign in with a password.",
            )
        raise RefusalError(
            "no_account",
            "The account that you used at the sign-on provider cannot open Pointbook."
            " Ask an admin for access.",
        )

    def with_link_and_identity(self, token: str, identity: Identity) -> SignInResult:
        with transaction():
            return self.pass_first_step(sso_identities.link_holder(token, identity), used_sso=True)

    def with_code(self, waiting: Login, code: str) -> SignInResult:
        with self.confirming_code(waiting.person, code) as kind:
            if not logins.end(waiting):
                raise RefusalError("login_ended", "This sign-in has been ended. Start again.")
            return self._complete_sign_in(waiting.person, waiting.used_sso, kind)

    def pass_first_step(self, person: Staff, *, used_sso: bool = False) -> SignInResult:
        """Create a session, pending 2FA if that is on. Call it in the sign-in's transaction."""
        logins.delete_expired(self.lifetimes)
        form_drafts.delete_expired()
        if not person.has_two_step:
            return self._complete_sign_in(person, used_sso)
        token = logins.create(person, self.client, used_sso=used_sso, awaits_code=True)
        return SignInResult(person, token, awaits_code=True)

    @contextmanager
    def confirming_code(self, person: Staff, code: str) -> Iterator[CodeKind]:
        """A transaction that runs its block only if the code is right."""
        with transaction():
            counters = rate_limits.for_code(person, self.keys)
            rate_limits.enforce(counters)
            person.lock()
            if kind := two_factor.spend_code(person, code, self.keys):
                yield kind
                return
            rate_limits.count_failure(counters)
            self._record_failure(person, "Wrong code")
        raise RefusalError("wrong_code", _WRONG_CODE)

    @contextmanager
    def confirming_password(self, person: Staff, password: str) -> Iterator[None]:
        """A transaction that runs its block only if the password is right."""
        with transaction():
            counters = rate_limits.for_confirmation(person, self.keys)
            rate_limits.enforce(counters)
            person.lock()
            if password_matches(person.password_hash, password):
                yield
                return
            rate_limits.count_failure(counters)
            self._record_failure(person, "Wrong password on the account page")
        raise RefusalError("wrong_password", "That is not your current password.")

    def _complete_sign_in(
        self, person: Staff, used_sso: bool, code: CodeKind | None = None
    ) -> SignInResult:
        token = logins.create(person, self.client, used_sso=used_sso, awaits_code=False)
        person.last_signed_in_at = db.session.scalar(select(func.now()))
        factors = " and ".join(filter(None, ("single sign-on" if used_sso else "a password", code)))
        detail = f"With {factors}, from {self.client.address}"
        record(connection(), person.actor, Action.SIGN_IN, detail)
        return SignInResult(person, token, used_recovery_code=code is CodeKind.RECOVERY)

    def _record_failure(self, person: Staff, cause: str) -> None:
        detail = f"{cause}, from {self.client.address}"
        record(connection(), person.actor, Action.FAIL_SIGN_IN, detail)
