from webapp.cli.demo.cases import CASES, work_cases
from webapp.ledger.duplicates import likely_duplicates
from webapp.ledger.members import get_member
from webapp.ledger.standing import standing_of
from webapp.support.corrections.kinds import Kind


def test_the_cases_show_what_they_promise(books, connection):
    books.on("2026-05-14").connection.execute(
        "UPDATE office.programme SET approval_threshold = 1000"
    )
    work_cases(connection, agent="staff:1", lead="staff:2", approver="staff:3")

    undone, dated, survivor, frozen = (books.of(case.member_id) for case in CASES)
    assert undone.balance() == 150
    assert dated.buckets() == {"2026-08-12": 470, "2027-04-04": 200}
    assert (survivor.balance(), len(standing_of(connection, survivor.member).aliases)) == (760, 1)
    [duplicate] = likely_duplicates(connection, get_member(connection, survivor.member), 3)
    assert duplicate.shared == "phone number"
    assert standing_of(connection, frozen.member).freeze
    posted = connection.execute("SELECT kind FROM office.correction WHERE status = 'posted'")
    older = {Kind.CANCEL, Kind.GOODWILL, Kind.SPEND, Kind.EXTEND}
    assert {kind for (kind,) in posted} == {*Kind} - older
    assert books.violations() == {}
