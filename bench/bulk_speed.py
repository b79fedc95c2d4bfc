"""How long bulk jobs take, in how much memory, and how long their members' spends wait meanwhile.

Run it with `python -m bench.bulk_speed`. It starts a server of its own, with fsync on.
"""

import io
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import click

from webapp.bulk import decisions, drafts, items, lists, runner
from webapp.bulk.items import Progress
from webapp.bulk.jobs import Kind, Terms
from webapp.config import Config
from webapp.database import server
from webapp.database.connection import Connection, connect, connect_for_job, fetch_value
from webapp.database.migrations import migrate
from webapp.importing.importer import import_rows
from webapp.importing.rows import Row
from webapp.ledger import operations, settings

_ACTOR = "bench"
_NEXT_MEMBER = """
    SELECT number, user_id FROM office.bulk_item
    WHERE job_id = %s AND number > %s AND outcome = 'pending' ORDER BY number LIMIT 1
"""


def member_id(number: int) -> str:
    return f"M{number:07}"


def run_job(url: str, terms: Terms, members: int) -> tuple[float, float, Progress, int]:
    """In its own process: the seconds to preview and to post, the result, and peak kilobytes."""
    listed = range(members if terms.kind is Kind.GOODWILL else 1)
    text = io.BytesIO("\n".join(map(member_id, listed)).encode())
    with connect_for_job(url) as connection:
        started = time.perf_counter()
        with lists.read_list(text) as lines:
            job_id = drafts.create(connection, terms, _ACTOR, lines=lines, points=50).job_id
        runner.run(connection, job_id)
        previewed = time.perf_counter()
        decisions.start(connection, job_id, _ACTOR)
        runner.run(connection, job_id)
        ended = time.perf_counter()
        progress = items.progress_of(connection, job_id)
    return previewed - started, ended - previewed, progress, _peak_kilobytes()


def _peak_kilobytes() -> int:
    """Not getrusage, whose figure includes the parent's at the time of the fork."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0])


def spend_in_its_way(
    connection: Connection, job_id: int, is_done: Callable[[], bool]
) -> list[float]:
    """Keep spending for the member whom the job has reached. Returns each spend's seconds."""
    waits, after = [], 0
    while not is_done():
        time.sleep(0.02)
        if found := connection.execute(_NEXT_MEMBER, [job_id, after]).fetchone():
            after, member = found[0] - 1, found[1]
            asked = time.perf_counter()
            operations.spend(connection, member, 1, actor=_ACTOR)
            waits.append(time.perf_counter() - asked)
    return sorted(waits)


def fill(connection: Connection, members: int, today: date) -> int | None:
    """Each member gets points to spend, and an import gives them a grant that ends later."""
    run_id = None
    for points, days in ((10_000, 10), (100, 20)):
        expires_on = today + timedelta(days)
        rows = (
            Row(member=member_id(number), kind="grant", points=points, expires_on=expires_on)
            for number in range(members)
        )
        run_id = import_rows(connection, rows, source="members", actor=_ACTOR).run_id
    return run_id


@click.command(help=__doc__)
@click.option(
    "--members", type=click.IntRange(1, lists.MAX_LINES), default=100_000, show_default=True
)
def main(members: int) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        server.database_url(Config(Path(folder), None)) as url,
        connect(url) as connection,
    ):
        migrate(connection)
        today = settings.today(connection)
        import_id, ends = fill(connection, members, today), today + timedelta(20)
        terms = partial(Terms, reason="Benchmark")
        jobs = (
            terms(kind=Kind.GOODWILL),
            terms(kind=Kind.EXTEND, ends_from=ends, ends_to=ends, expires_on=ends + timedelta(9)),
            terms(kind=Kind.UNDO_IMPORT, undoes_import_id=import_id),
        )
        for job_id, asked in enumerate(jobs, 1):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                job = pool.submit(run_job, url, asked, members)
                waits = spend_in_its_way(connection, job_id, job.done)
            preview, posting, progress, kilobytes = job.result()
            click.echo(
                f"{asked.kind}: preview {preview:.1f} s, posting {posting:.0f} s,"
                f" {progress.done:,} done, {progress.failed:,} failed, {kilobytes / 1024:.0f} MB"
            )
            if waits:
                median, slowest = waits[len(waits) // 2] * 1000, waits[-1] * 1000
                click.echo(
                    f"  {len(waits):,} spends: median {median:.1f} ms, slowest {slowest:.0f} ms"
                )
        deadlocks = "SELECT deadlocks FROM pg_stat_database WHERE datname = current_database()"
        click.echo(f"deadlocks: {fetch_value(connection, deadlocks)}")


if __name__ == "__main__":
    main()
