"""Member ids in URLs. An id is any text, so it may hold a slash or be just dots."""

import re
from urllib.parse import quote, unquote

from werkzeug.routing import BaseConverter


class MemberIdConverter(BaseConverter):
    # Slashes are accepted, so that a link made elsewhere for `shop/42` works as well.
    regex = ".+?"
    part_isolating = False
    weight = 200

    def to_url(self, value: str) -> str:
        # Escaped twice: the server undoes one layer before routing, and browsers resolve dots.
        escaped = value.replace("%", "%25").replace("/", "%2F")
        return quote(escaped if escaped.strip(".") else escaped.replace(".", "%2E"), safe="@")

    def to_python(self, value: str) -> str:
        return re.sub("%(25|2F|2E)", lambda escape: unquote(escape[0]), value)
