"""Pages that show archived rows say so."""


def test_member_grant_and_spend_pages_say_what_is_archived(support, entries):
    page = support.get("/members/M1/grants")
    assert page.text("#archive").startswith(
        "1 grant of this member comes from the archive, which holds those that expired on or"
        " before 31 Dec 2024."
    )
    assert [row[3] for row in page.rows("Grants")] == ["Valid"] * 3 + ["Spent Archived"]
    assert "rchive" not in support.get("/members/recent/grants").text()

    def entry(posted):
        return support.get(f"/members/M1/entries/{posted.id}").text()

    assert "This grant comes from the archive, and cannot change." in entry(entries.old)
    assert "rchive" not in entry(entries.live)
    assert "80 points came from grants that are now in the archive" in entry(entries.split)
    assert "Cancel this spend" in entry(entries.split)
    assert "No points can be returned." in entry(entries.wholly_old)
    assert "Cancel this spend" not in entry(entries.wholly_old)


def test_the_cancel_form_says_why_before_anything_is_posted(support, books, entries):
    form = support.get(f"/members/M1/spends/{entries.split.id}/cancel")
    assert form.text("#archive") == (
        "This spend took 80 points from grants that are now in the archive, and those cannot"
        " change. Only 30 points can still be returned. To make up the other 80 points,"
        " grant goodwill."
    )
    assert form.value("points") == "30"

    too_many = form.submit("Update the preview", points="31", reason="Other")
    assert "is in the archive" in too_many.text("#preview")
    assert (too_many.submit("Confirm").status, books.balance()) == (422, 195)

    form.submit("Confirm", reason="Other")
    assert books.balance() == 225
    assert "No more points can be returned." in support.get(form.url).text("#archive")
