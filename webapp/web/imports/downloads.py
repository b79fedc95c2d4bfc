"""A dry run's downloads, for whoever imports and whoever approves."""

from flask import abort, request, send_file
from flask.typing import ResponseReturnValue

from webapp.database.audit.record import Action, record
from webapp.database.orm import connection, transaction
from webapp.importing.rejects import save_as_workbook
from webapp.importing.uploads import content
from webapp.importing.uploads.records import Upload
from webapp.web.access import signed_in


def rejected_rows(upload: Upload) -> ResponseReturnValue:
    if not (upload.trial and upload.trial.rejected):
        abort(404, "This upload has no rejected rows. They are kept only until the import.")
    kind = "xlsx" if request.args.get("kind") == "xlsx" else "csv"
    return _download(upload.id, content.REJECTS, f"rejected-rows-{upload.id}.{kind}")


def balances(upload: Upload) -> ResponseReturnValue:
    if not (upload.trial and upload.trial.result):
        abort(404, "This upload has no balances. They are kept from its dry run until the import.")
    return _download(upload.id, content.BALANCES, f"balances-{upload.id}.csv")


def _download(upload_id: int, position: int, name: str) -> ResponseReturnValue:
    with content.scratch_folder() as folder:
        as_csv = (folder / name).with_suffix(".csv")
        content.restore(connection(), upload_id, position, as_csv)
        with transaction() as writing:
            record(writing, signed_in().actor, Action.EXPORT, name)
        if name.endswith(".xlsx"):
            save_as_workbook(as_csv, folder / name)
        # The open file outlives its folder.
        return send_file((folder / name).open("rb"), as_attachment=True, download_name=name)
