"""Bulk jobs, made and run in the test's own thread."""

import io
import threading

from tests.helpers.books import day
from webapp.bulk import decisions, drafts, items, lists, runner
from webapp.bulk.jobs import Kind, Terms, get_job
from webapp.database.connection import connect_for_job

REQUESTER = "staff:1"


class Jobs:
    def __init__(self, database_url, connection):
        self.database_url, self.connection = database_url, connection

    def preview(self, kind, *, lines=(), points=None, reference=None, **terms):
        terms = {
            name: day(value) if "_on" in name or "ends" in name else value
            for name, value in terms.items()
        }
        asked = Terms(**{"kind": Kind(kind), "reason": "Goodwill"} | terms)
        created = drafts.create(
            self.connection, asked, REQUESTER, reference=reference, lines=lines, points=points
        )
        return self.work_on(created.job_id)

    def preview_list(self, content, points=None, **terms):
        stream = io.BytesIO(content.encode() if isinstance(content, str) else content)
        with lists.read_list(stream) as lines:
            return self.preview("goodwill", lines=lines, points=points, **terms)

    def start(self, job):
        decisions.start(self.connection, job.id, REQUESTER)
        return self.work_on(job.id)

    def run(self, kind, **terms):
        return self.start(self.preview(kind, **terms))

    def work_on(self, job_id):
        with connect_for_job(self.database_url) as session:
            runner.run(session, job_id)
        return get_job(self.connection, job_id)

    def progress(self, job):
        return items.progress_of(self.connection, job.id)

    def failures(self, job):
        """Each as its number, whom it names, and why."""
        found = items.all_failures(self.connection, get_job(self.connection, job.id))
        return [(item.number, item.named, item.explanation) for item in found]


def wait_for_jobs():
    for thread in threading.enumerate():
        if thread.name == "bulk":
            thread.join()
