from datetime import date

import pytest


@pytest.fixture
def busy_days(books, support, admin):
    books.on("2025-03-01").grant(100, "2025-03-01")
    spend = books.spend(60)
    books.of("M2").grant(1)
    for visitor, member, points in [
        (support, "M1", "10"),
        (support, "M2", "20"),
        (admin, "M1", "5"),
    ]:
        form = visitor.get(f"/members/{member}/goodwill")
        form.submit("Update", points=points, reason="Goodwill").submit("Confirm")
    books.on("2025-03-02")
    form = support.get(f"/members/M1/spends/{spend.id}/cancel")
    form.submit("Update", grace_days="7", reason="Order returned").submit("Confirm")


def test_finance_reads_each_persons_goodwill_and_cancellations(busy_days, finance):
    assert finance.get("/audit").rows("Totals by staff member") == [
        ["Support", "2", "30", "60", "1", "60", "0", "0"],
        ["Admin", "1", "5", "0", "0", "0", "0", "0"],
    ]


def test_the_log_filters_by_person_member_action_and_date(busy_days, finance):
    def points(**choices):
        page = finance.get("/audit").submit("Filter", **choices)
        shown = [row[4] for row in page.rows("Events") if row[4]]
        assert [
            row[6] for row in finance.download(page.link("Download CSV"))[1:] if row[6]
        ] == shown
        return shown

    assert points(staff="staff:2") == ["5"]
    assert points(member=" M2 ") == ["20"]
    assert points(action="correction.goodwill") == ["5", "20", "10"]
    assert points(**{"from": "2025-03-02", "to": "2025-03-02"}) == ["60", "60"]


def test_sign_ins_downloads_and_changes_are_logged(admin, support):
    admin.get("/admin/settings").submit("Save settings", approval_threshold="5,000")
    admin.get("/admin/staff").follow("Support").submit("Save changes", role="finance")
    admin.download("/expiring.csv?days=0")
    logged = [row[2] for row in admin.get("/audit").rows("Events")]
    assert logged[0].startswith("Exported expiring-")
    assert logged[1:3] == [
        "Changed staff support@example.com: role: support → finance",
        "Changed settings approval threshold: off → 5,000",
    ]
    assert logged[3].startswith("Signed in")


@pytest.mark.parametrize(
    "query", ["member=a%00", "action=x", "from=2025-02-02&to=2025-02-01", "to=soon"]
)
def test_a_bad_filter_is_refused(finance, query):
    assert {finance.get(f"/audit{ending}?{query}").status for ending in ("", ".csv")} == {422}


def test_settings_reach_statements_grants_and_correction_forms(books, admin):
    admin.get("/admin/settings").submit(
        "Save settings",
        name="Sky Miles",
        default_expiry_months="0",
        reasons="Late flight\r\n\r\n Lost bag \r\nLost bag",
    )
    assert books.on("2025-02-03").grant(1).expires_on == date(2025, 2, 28)
    assert "Sky Miles" in admin.get("/members/M1/statement").text()
    assert admin.get("/members/M1/goodwill").texts("#reason option") == [
        "Choose one",
        "Late flight",
        "Lost bag",
    ]

    admin.get("/admin/settings").submit("Save settings", default_expiry_months="")
    assert books.grant(1).expires_on == date.max


@pytest.mark.parametrize(
    "change",
    [
        {"name": " "},
        {"reasons": ""},
        {"reasons": "r" * 201},
        {"approval_threshold": "-1"},
        {"default_expiry_months": "1.5"},
    ],
    ids=lambda change: str(change)[:30],
)
def test_a_bad_setting_changes_nothing(admin, change):
    page = admin.get("/admin/settings").submit("Save settings", **{"name": "New name"} | change)
    assert (page.status, len(page.texts(".error"))) == (422, 1)
    assert admin.get("/admin/settings").value("name") == "Loyalty programme"
