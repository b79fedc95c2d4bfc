"""References that Pointbook makes up, so that a form posts once. People never see them."""

import secrets

GENERATED_PREFIX = "pointbook:"
# The condition of the indexes that find a reference among all members.
IS_SEARCHABLE = f"NOT starts_with(reference, '{GENERATED_PREFIX}')"


def generate_reference() -> str:
    return GENERATED_PREFIX + secrets.token_hex(12)


def visible_reference(reference: str | None) -> str | None:
    """The reference, if the business gave it."""
    return None if reference is None or reference.startswith(GENERATED_PREFIX) else reference
