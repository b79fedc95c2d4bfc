import pytest


@pytest.fixture(autouse=True)
def _member(books):
    books.on("2025-03-01T09:30").grant(100)


def add(visitor, text):
    return visitor.get("/members/M1").follow("Add a note").submit("Add the note", text=text)


def audit(connection):
    query = "SELECT action, detail FROM office.audit_log WHERE user_id = 'M1' ORDER BY id"
    return connection.execute(query).fetchall()


def test_a_note_shows_who_and_when_until_it_is_removed(support, finance, connection):
    page = add(support, "<b>Hard of hearing</b>")
    assert page.text("#notes li").startswith("<b>Hard of hearing</b> Support, 1 Mar 2025")
    assert "Remove" not in finance.get("/members/M1").text("#notes")
    question = page.follow("Remove")
    assert "Hard of hearing" in question.text()
    assert question.submit("Remove the note").texts("#notes") == []
    assert question.submit("Remove the note").status == 200
    assert audit(connection) == [("member.note_add", "note 1"), ("member.note_remove", "note 1")]


def test_a_form_adds_its_note_once_and_loses_no_other(support):
    form = support.get("/members/M1/notes/new")
    assert form.submit("Add the note", text=" ").text(".error") == "Write the note."
    for _ in range(2):
        assert form.submit("Add the note", text="One").texts(".notes .note") == ["One"]
    changed = form.submit("Add the note", text="Two")
    assert (changed.status, changed.value("text")) == (422, "Two")
    assert changed.submit("Add the note").texts(".notes .note") == ["Two", "One"]


def test_the_page_has_the_newest_notes_and_links_the_rest(support, books):
    for text in "ABCD":
        page = add(support, text)
    assert page.texts(".notes .note") == [*"DCB"]
    assert page.follow("See all notes").texts(".notes .note") == [*"DCBA"]
    assert support.get(f"/members/M1/notes?before={'9' * 30}").status == 200
    books.of("M2").grant(1)
    assert support.get("/members/M2/notes/1/remove").status == 404
