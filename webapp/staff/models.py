"""The staff table."""

from datetime import datetime

from sqlalchemy import DateTime, Enum, FetchedValue
from sqlalchemy.orm import Mapped, mapped_column

from webapp.database.orm import Model
from webapp.staff.roles import Permission, Role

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
    password_hash: Mapped[str]
    is_active: Mapped[bool] = mapped_column(default=True)
    login_key: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(DateTime(True), server_default=FetchedValue())
    last_signed_in_at: Mapped[datetime | None] = mapped_column(DateTime(True))

    # With `is_active` and `get_id`, what Flask-Login asks of a user.
    is_authenticated = True
    is_anonymous = False

    def get_id(self) -> str:
        return f"{self.id}:{self.login_key}"

    @property
    def actor(self) -> str:
        """This person as the ledger records them."""
        return f"staff:{self.id}"

    def may(self, permission: Permission) -> bool:
        return self.role.allows(permission)
