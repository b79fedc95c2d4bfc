"""Member matching and duplicate detection for staged rows.

It raises a question where the right result depends on what the ledger already has.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

from webapp.database.connection import Connection, fetch_all, fetch_value
from webapp.formatting import show_count, show_moment
from webapp.importing import columns, limits
from webapp.importing.choices import Answer, Layout, Need, Question, Repeats, Shape
from webapp.importing.outcome import Copy, printable, quoted
from webapp.importing.questions import add_or_set, error_for
from webapp.importing.staging import Staged
from webapp.importing.titles import title_is_about
from webapp.ledger import settings

_SAMPLES = 5
# A member of an earlier file of this import will hold points by the time that this one is posted.
_HOLDERS = """
    SELECT coalesce(r.email, r.member), r.points, m.before FROM pg_temp.import_row r
    JOIN pg_temp.import_member m USING (member)
    WHERE r.source = %(source)s AND NOT r.is_repeat AND (
      m.has_history AND m.before >= %(least)s OR r.member IN (
        SELECT member FROM pg_temp.import_row WHERE source = ANY (%(earlier)s) AND skipped IS NULL
    ))
"""
# A likely list of balances: one row per member, varied amounts, and either zeros, amounts equal to
# current balances, or amounts mostly near what an earlier list gave.
_RESEMBLES_BALANCES = """
    SELECT count(*) = count(DISTINCT member) AND count(DISTINCT points) > 1
        AND bool_and(kind = 'grant') AND bool_or(before > 0) AND (
            bool_or(points = 0)
            OR count(*) FILTER (WHERE points = before) * 4 >= count(*) FILTER (WHERE before > 0)
            OR count(*) FILTER (WHERE %(compare_sizes)s AND points * 2 > before AND EXISTS (
                SELECT FROM office.imported_row e WHERE e.user_id = member AND e.at IS NULL
            )) >= greatest(count(*) FILTER (WHERE before > 0) * 0.6, %(fewest)s)
        )
    FROM pg_temp.import_row JOIN pg_temp.import_member USING (member) WHERE source = %(source)s
"""


def match_rows(
    connection: Connection, run_id: int, sources: Sequence[Staged], again: bool, existing: bool
) -> None:
    """`again`: post rows that earlier imports had. `existing`: create no member."""
    connection.execute("ANALYZE pg_temp.import_row (source, member, email, faults, kind, skipped)")
    positions = [staged.position for staged in sources]
    creating = [staged.position for staged in sources if staged.source.by_email and not existing]
    query = "SELECT office.match_import_emails(%s::integer[], %s::integer[])"
    connection.execute(query, [positions, creating])
    balance_lists = [staged.position for staged in sources if staged.sets_balances]
    connection.execute("SELECT office.follow_import_merges(%s::integer[])", [balance_lists])
    connection.execute("SELECT office.resolve_marked_import_rows()")
    query = "SELECT office.stage_import_members(%s::integer[], %s)"
    connection.execute(query, [positions, existing])

    earlier: list[int] = []
    for staged in sorted(sources, key=_matching_order):
        if layout := staged.source.layout:
            _FileMatcher(connection, run_id, staged, layout, earlier).run(again)
        else:
            query = "SELECT office.mark_import_copies(%s, false, 'skip')"
            connection.execute(query, [staged.position])
        if not (staged.sets_balances or again):
            digests = [staged.source.sha256, staged.rows_sha256]
            query = "SELECT office.reject_rows_not_undone(%s, %s, %s)"
            connection.execute(query, [staged.position, *digests])
        if not staged.sets_balances:
            query = "SELECT office.record_import_rows(%s, %s)"
            connection.execute(query, [run_id, staged.position])
        earlier = [*earlier, staged.position]


def trace_rejects(connection: Connection, run_id: int, sources: Sequence[Staged]) -> None:
    connection.execute("SELECT office.forget_rejected_import_rows(%s)", [run_id])
    names = [staged.source.name for staged in sources]
    connection.execute("SELECT office.trace_import_faults(%s)", [names])


def list_copies(connection: Connection, sources: Sequence[Staged]) -> list[Copy]:
    query = """
        SELECT DISTINCT (%s::text[])[source + 1] AS file, line, copy_of AS first_line
        FROM pg_temp.import_row WHERE copy_of IS NOT NULL ORDER BY 1, 2 LIMIT %s
    """
    names = [staged.source.name for staged in sources]
    return fetch_all(connection, Copy, query, [names, limits.LISTED_REJECTS])


def _matching_order(staged: Staged) -> tuple[bool, int]:
    layout = staged.source.layout
    return bool(layout and layout.shape is not Shape.HISTORY), staged.position


class _FileMatcher:
    def __init__(
        self,
        connection: Connection,
        run_id: int,
        staged: Staged,
        layout: Layout,
        earlier: Sequence[int],
    ) -> None:
        self._connection, self._run_id = connection, run_id
        self._staged, self._layout, self._earlier = staged, layout, list(earlier)
        self._position, self._choices = staged.position, layout.choices
        self._is_standard = columns.is_standard(layout.header.titles)
        is_order = title_is_about(layout.header.columns.get("reference", ""), "order")
        self._has_lines = is_order or bool(layout.item_places)

    def run(self, again: bool) -> None:
        layout, places = self._layout, self._layout.header.places
        open_questions = layout.questions_needed(Need.ALWAYS)
        if conditional := layout.questions_needed(Need.IF_POINTS_ARE_HELD):
            open_questions += conditional if self._holders(least=0) else []
        if open_questions:
            self._ask(*open_questions)
        if places.keys() & {"reference", "id"}:
            self._find_copies()
        is_compared = layout.is_compared and not again
        overlap_question = self._find_overlap() if is_compared else None
        if not (self._choices.balances or again):
            self._require_no_balances_held(overlap_question)
        if overlap_question:
            self._ask(overlap_question)
        arguments = [self._position, self._staged.newest_first]
        if places.keys() & {"note", "type"}:
            self._connection.execute(
                "SELECT office.skip_import_balances_brought_forward(%s, %s)", arguments
            )
        if "reference" in places:
            are_told_apart = self._has_lines and ("id" in places or bool(layout.item_places))
            continues = is_compared and (are_told_apart or self._choices.overlap is Repeats.POST)
            query = "SELECT office.number_import_lines(%s, %s, %s, %s)"
            self._connection.execute(query, [self._run_id, *arguments, continues])

    def _find_copies(self) -> None:
        # In Pointbook's own layout, a reference is unique by definition.
        answer = self._choices.repeats or (Repeats.SKIP if self._is_standard else None)
        found = self._connection.execute(
            "SELECT *, count(*) OVER () FROM office.mark_import_copies(%s, %s, %s) LIMIT %s",
            [self._position, self._has_lines, answer, _SAMPLES],
        ).fetchall()
        if found:
            title = quoted(self._layout.header.columns["reference"])
            text = (
                f"{show_count(found[0][-1], 'row')} of the same member and type as an earlier row"
                f" also share{'s' * (found[0][-1] == 1)} its {title}."
            )
            answers = [
                Answer("They are separate lines: post them all", {"repeats": Repeats.POST}),
                Answer("They are repeats: post only the first", {"repeats": Repeats.SKIP}),
            ]
            samples = [
                f"line {first} and line {line}: {printable(reference)}"
                for line, first, reference, _ in found
            ]
            self._ask(Question(text, answers, samples))

    def _find_overlap(self) -> Question | None:
        layout, places = self._layout, self._layout.header.places
        is_utc = title_is_about(layout.header.columns.get("date", ""), "utc")
        file_flags = [is_utc, bool(layout.item_places), "month" in places and "day" not in places]
        found = self._connection.execute(
            "SELECT *, count(*) OVER () FROM office.mark_import_overlap(%s, %s, %s, %s, %s)"
            " LIMIT %s",
            [self._position, self._choices.overlap, *file_flags, _SAMPLES],
        ).fetchall()
        if not found:
            return None
        zone = settings.read_settings(self._connection).zone
        samples = [
            f"line {line}: {printable(member)}, {show_count(int(points or 0))}"
            f"{f', {show_moment(at, zone)}' if at else ''}, as in "
            + ("another of these files" if run_id == self._run_id else f"import {run_id}")
            for line, run_id, member, points, at, _ in found
        ]
        text = (
            f"An earlier file had {show_count(found[0][-1], 'row')} just like this one's,"
            " and nothing tells whether they are the same."
        )
        answers = [
            Answer("They are the same: post only the other rows", {"overlap": Repeats.SKIP}),
            Answer("They are new: post them too", {"overlap": Repeats.POST}),
        ]
        return Question(text, answers, samples)

    def _require_no_balances_held(self, overlap_question: Question | None) -> None:
        is_list = self._layout.shape is not Shape.HISTORY
        if not (is_list or self._resembles_balances()) or not (holders := self._holders(least=1)):
            return
        lists = "lists" if is_list else "may list"
        finding = f"It {lists} balances, and some of its members already hold points."
        question = add_or_set(finding, holders)
        if overlap_question and not is_list:
            # Rows that were there before are what a newer list of balances would have too.
            question = replace(
                overlap_question, answers=[*overlap_question.answers, question.answers[0]]
            )
        self._ask(question)

    def _resembles_balances(self) -> bool:
        layout, places = self._layout, self._layout.header.places
        if places.keys() & {"type", "spent", "reference", "id", "date", "month", "balance"}:
            return False
        # The more it looks like an export of members, the fewer figures it takes to ask.
        by_email = "member" not in places
        describes_members = layout.has_totals or any(
            title_is_about(title, "profile", "updated") for title in layout.header.ignored
        )
        given = {
            "source": self._position,
            "compare_sizes": describes_members or by_email or not self._is_standard,
            "fewest": 1 if describes_members else 2 if by_email else 3,
        }
        return not (layout.choices.untyped_rows or layout.choices.overlap) and bool(
            fetch_value(self._connection, _RESEMBLES_BALANCES, given)
        )

    def _holders(self, least: int) -> list[str]:
        """Sample lines about the file's first members who hold at least `least` points."""
        given = {"source": self._position, "least": least, "earlier": self._earlier}
        query = f"{_HOLDERS} ORDER BY r.line LIMIT {_SAMPLES}"
        return [
            f"{printable(member)} "
            + (f"holds {before:,}" if before else "is in another of these files")
            + ("" if points is None else f", and the file has {points:,}")
            for member, points, before in self._connection.execute(query, given)
        ]

    def _ask(self, *questions: Question) -> NoReturn:
        error = error_for(questions, self._layout.header)
        error.args, error.position = (f"{self._layout.name}: {error}",), self._position
        raise error
