"""Morning triage, and trying thresholds before saving them, in Chromium."""

from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from tests.web.visitors import MARKUP, check_usable, click, follow, press


def test_a_nurse_works_through_the_cases(site, open_window):
    ward = site.ward
    mild, severe = ward.enrol(name="Simulated mild"), ward.enrol(name=MARKUP, phone="020 7946 0001")
    mild.blow(380)
    severe.blow(260)
    page = open_window(user=ward.clinician, expected="409")
    page.goto("/")
    follow(page, "Cases")
    click(page.get_by_role("link", name="260 L/min"))
    expect(page.get_by_role("link", name="020 7946 0001")).to_have_attribute("href", "tel:02079460001")

    severe.diary(reliever_puffs=30, spo2_percent=92)
    page.get_by_label("Contact note").fill(MARKUP)
    press(page, "Acknowledge")
    expect(page.get_by_role("alert").filter(has_text="got worse since you looked")).to_be_visible()
    expect(page.get_by_label("Contact note")).to_have_value(MARKUP)
    press(page, "Acknowledge")
    expect(page.locator("#case-events")).to_contain_text(MARKUP)
    expect(page.locator("#case-evidence .divided li")).to_have_count(4)
    check_usable(page)

    offered = severe.case()["suggested_follow_up_on"]
    expect(page.get_by_label("After closing, follow up on")).to_have_value(offered)
    press(page, "Close the case")
    expect(page.locator("#cases h2")).to_have_text(["New: for today", "Follow-ups to come"])
    check_usable(page)
    assert (severe.case()["state"], severe.case()["follow_up_on"]) == ("closed", offered)

    click(page.get_by_role("row").filter(has_text="follow up on").get_by_role("link").first)
    page.get_by_label("Follow-up date").fill(datetime.now(UTC).date().isoformat())
    press(page, "Save")
    follow(page, "Cases")
    expect(page.locator("#cases h2")).to_have_text(["New: for today", "Follow-ups that are due"])
    click(page.get_by_role("row").filter(has_text="follow up on").get_by_role("link").first)
    press(page, "The follow-up is done")
    expect(page.locator("#cases h2")).to_have_text(["New: for today"])


def test_limits_are_tried_before_they_are_saved(site, open_window):
    ward = site.ward
    patient = ward.enrol()
    for days_ago, pef in enumerate([480, 480, 410, 480]):
        patient.blow(pef, at=datetime.now(UTC) - timedelta(days=days_ago))
    page = open_window(user=ward.admin)
    for path, limit in ((f"/patients/{patient.id}/thresholds", 85), ("/admin/thresholds", 90)):
        saved_at = "/v1/clinic/thresholds" if "admin" in path else f"/v1{path}"
        page.goto(path)
        page.locator('[name="peak_flow.warning_below_percent"]').fill(str(limit))
        page.keyboard.press("Enter")
        expected = ["0", "1"] if limit == 85 else ["1", "1"]  # The patient's own limit outranks the clinic's.
        expect(page.get_by_role("row", name="In all").get_by_role("cell")).to_have_text(expected)
        assert ward.admin.get(saved_at)["peak_flow"]["warning_below_percent"] == 80
        check_usable(page)
        press(page, "Save these limits")
        expect(page.get_by_role("status")).to_contain_text("Saved")
        assert ward.admin.get(saved_at)["peak_flow"]["warning_below_percent"] == limit
