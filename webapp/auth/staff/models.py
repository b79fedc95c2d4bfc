"""ORM models for staff, sessions, password links and the roles that require 2FA."""

from datetime import datetime

from sqlalchemy import ARRAY, BigInteger, DateTime, Enum, FetchedValue, ForeignKey, LargeBinary
from sqlalchemy.orm import Mapped, mapped_column, relationship

from webapp.auth.staff.roles import Permission, Role
from webapp.database.orm import Model, db

_ROLE = Enum(
    Role, name="role", schema="office", values_callable=lambda roles: list(map(str, roles))
)


class Staff(Model):
    __tablename__ = "staff"
    __table_args__ = ({"schema": "office"},)

    id: Mapped[int] = mapped_column(primary_key=True)
    email: Mapped[str]
    name: Mapped[str]
    role: Mapped[Role] = mapped_column(_ROLE)
    password_hash: Mapped[str | None]
    is_active: Mapped[bool] = mapped_column(default=True)
    created_at: Mapped[datetime] = mapped_column(DateTime(True), server_default=FetchedValue())
    last_signed_in_at: Mapped[datetime | None] = mapped_column(DateTime(True))
    totp_secret: Mapped[str | None]
    totp_last_step: Mapped[int] = mapped_column(BigInteger, default=0)
    recovery_code_hashes: Mapped[list[bytes]] = mapped_column(ARRAY(LargeBinary), default=list)
    sso_issuer: Mapped[str | None]
    sso_subject: Mapped[str | None]
    daily_cap: Mapped[int | None] = mapped_column(BigInteger)
    updates_read_through: Mapped[datetime | None] = mapped_column(DateTime(True))

    # With `is_active`, the attributes that Flask-Login requires of a user.
    is_authenticated = True
    is_anonymous = False

    @property
    def actor(self) -> str:
        """This person as the ledger records them."""
        return f"staff:{self.id}"

    @property
    def has_two_step(self) -> bool:
        return self.totp_secret is not None

    @property
    def has_way_in(self) -> bool:
        return self.password_hash is not None or self.sso_subject is not None

    def may(self, permission: Permission) -> bool:
        return self.role.allows(permission)

    def lock(self) -> None:
        """Reload and lock the row, so that a sign-in cannot race with a change."""
        db.session.flush()
        db.session.refresh(self, with_for_update={"key_share": True})


class TwoStepRole(Model):
    __tablename__ = "two_step_role"
    __table_args__ = ({"schema": "office"},)

    role: Mapped[Role] = mapped_column(_ROLE, primary_key=True)


class Login(Model):
    __tablename__ = "login"
    __table_args__ = ({"schema": "office"},)

    id: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    staff_id: Mapped[int] = mapped_column(ForeignKey(Staff.id))
    token_hash: Mapped[bytes]
    used_sso: Mapped[bool]
    awaits_code: Mapped[bool]
    address: Mapped[str]
    browser: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(DateTime(True), server_default=FetchedValue())
    last_active_at: Mapped[datetime] = mapped_column(DateTime(True), server_default=FetchedValue())

    person: Mapped[Staff] = relationship(lazy="joined", innerjoin=True)


class PasswordLink(Model):
    __tablename__ = "password_link"
    __table_args__ = ({"schema": "office"},)

    staff_id: Mapped[int] = mapped_column(ForeignKey(Staff.id), primary_key=True)
    token_hash: Mapped[bytes]
    issued_by: Mapped[int]
    expires_at: Mapped[datetime] = mapped_column(DateTime(True))

    person: Mapped[Staff] = relationship(lazy="joined", innerjoin=True)
