from tests.helpers.visitor import PASSWORD


def grant(visitor, member, points):
    form = visitor.get(f"/members/{member}/goodwill")
    return form.submit("Update", points=str(points), reason="Goodwill")


def test_what_passes_a_cap_waits_with_no_threshold_and_is_not_counted(books, support, lead, admin):
    for member in ("M1", "M2"):
        books.on("2025-03-01").of(member).grant(1)
    admin.get("/admin/staff/1").submit("Save changes", daily_cap="100")
    assert admin.get("/audit").rows("Events")[0][2].endswith("daily cap: none → 100")

    assert grant(support, "M1", 60).submit("Confirm").text("h1").endswith("Posted")
    over = grant(support, "M2", 41)
    assert "Your daily cap is 100 points, and you have 40 left today" in over.text("#preview")
    request = over.submit("Confirm")
    assert books.of("M2").balance() == 1
    lead.get(request.url).submit("Approve")
    assert grant(support, "M2", 40).submit("Confirm").text("h1").endswith("Posted")
    assert books.of("M2").balance() == 82


def test_a_page_import_counts_against_the_cap(books, admin, dry_run):
    admin.get("/admin/staff/1").submit("Save changes", daily_cap="100")
    dry_run("member,points\nM1,70\n").submit("Import 1 row")
    assert "you have 30 left today" in grant(admin, "M1", 31).text("#preview")
    assert "you have 30 left today" in dry_run("member,points\nM2,31\n").text()


def test_an_admin_can_tighten_their_own_cap_and_cannot_loosen_it(admin):
    def save(cap):
        return admin.get("/admin/staff/1").submit("Save changes", daily_cap=cap).status

    assert [save(cap) for cap in ("100", "100", "50", "51", "")] == [200, 200, 200, 422, 422]
    assert admin.get("/admin/staff/1").value("daily_cap") == "50"


def test_the_commands_add_a_lead_with_a_cap_and_remove_it(pointbook, connection):
    stored = "SELECT role, daily_cap FROM office.staff"
    options = ("--role", "lead", "--daily-cap", "500", "--password-stdin")
    pointbook("staff", "add", "lee@example.com", *options, input=PASSWORD)
    assert connection.execute(stored).fetchall() == [("lead", 500)]
    pointbook("staff", "cap", "lee@example.com", "none")
    assert connection.execute(stored).fetchall() == [("lead", None)]
