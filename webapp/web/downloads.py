"""Files that pages offer for download."""

from collections.abc import Iterable, Sequence

from flask import Response, stream_with_context
from werkzeug.utils import secure_filename

from webapp.audit.record import Action, record
from webapp.database.orm import transaction
from webapp.spreadsheets import csv_chunks
from webapp.web.access import signed_in


def csv_download(
    name: str, header: Sequence[str], rows: Iterable[Sequence[object]], member: str | None = None
) -> Response:
    """The download is in the audit log before its first byte is sent. Lazy `rows` are streamed."""
    filename = f"{secure_filename(name)}.csv"
    with transaction() as writing:
        record(writing, signed_in().actor, Action.EXPORT, filename, member=member)
    response = Response(stream_with_context(csv_chunks(header, rows)), mimetype="text/csv")
    response.headers.set("Content-Disposition", "attachment", filename=filename)
    return response
