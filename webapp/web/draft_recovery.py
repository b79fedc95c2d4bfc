"""Keeping a form's draft when its login has ended, and giving it back after the next sign-in.

By then the session may be gone, or be someone else's. So each form carries a sealed stamp, which
says whom it was shown to, on which page, and which of its fields may be kept.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import timedelta

from flask import g, request
from werkzeug.datastructures import MultiDict

from webapp.auth.staff import form_drafts
from webapp.auth.staff.crypto import Keys
from webapp.database import read_only
from webapp.database.orm import transaction, write_unless_read_only
from webapp.web import htmx
from webapp.web.current_login import keys, this_login

MAX_BYTES = 1024 * 1024
_STAMP_LIFETIME = timedelta(days=7)


@dataclass(frozen=True)
class Stamp:
    staff_id: int
    url: str
    form: str
    fields: Sequence[str]


def make_stamp(form_name: str, fields: Sequence[str]) -> str:
    """Empty if there is nothing to keep, nobody to keep it for, or no page to come back to."""
    methods = request.url_rule and request.url_rule.methods
    if not (fields and g.get("login") and "GET" in (methods or ())):
        return ""
    stamp = Stamp(this_login().staff_id, request.url, _on_this_page(form_name), fields)
    return _stamp_keys().encrypt(json.dumps(asdict(stamp)))


def is_own_post() -> bool:
    """Whether this request is a POST, and the browser does not say that another site sent it."""
    site = request.headers.get("Sec-Fetch-Site", "same-origin")
    return request.method == "POST" and site == "same-origin"


def keep() -> Stamp | None:
    """Save the form that this request sent, for its author. None if it cannot be kept."""
    if not (stamp := _sent_stamp()):
        return None
    content = json.dumps({name: request.form.getlist(name) for name in stamp.fields})
    is_saved = False
    with read_only.skipping_writes(), transaction():
        is_saved = form_drafts.save(stamp.staff_id, stamp.form, content, keys())
    return stamp if is_saved else None


def take(form_name: str) -> MultiDict[str, str] | None:
    """The signed-in person's draft of a form on the page that they are opening. It comes once."""
    if request.method != "GET" or htmx.wants_fragment() or not g.get("login"):
        return None
    draft = (this_login().staff_id, _on_this_page(form_name), keys())
    if (content := form_drafts.find(*draft)) is None:
        return None
    write_unless_read_only(lambda _writing: form_drafts.delete(*draft))
    return MultiDict(json.loads(content))


def _sent_stamp() -> Stamp | None:
    # The sender may be a stranger, who must not be able to make us read a large upload.
    if not is_own_post() or not 0 < (request.content_length or 0) <= MAX_BYTES:
        return None
    request.max_content_length = request.max_form_memory_size = MAX_BYTES
    opened = _stamp_keys().decrypt(request.form.get("draft_stamp", ""), max_age=_STAMP_LIFETIME)
    return Stamp(**json.loads(opened)) if opened else None


def _on_this_page(form_name: str) -> str:
    return f"{form_name} {request.path}"


def _stamp_keys() -> Keys:
    """Keys of their own, so that nothing else that we encrypt can pass for a stamp."""
    return Keys(keys().fingerprint("draft stamp").hex())
