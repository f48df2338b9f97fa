"""The patient's journeys, in Chromium at the width of a small phone."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from services.rules.reasons import CODES
from tests.support.servers import wait_until
from tests.web.phones import NO_CONNECTION, blow, choose_file, go, pair, paired_phones, shown
from tests.web.visitors import MARKUP, check_usable, follow, press

PLAN = {"green": "Green step.", "yellow": "Yellow step.", "red": f"Red step. {MARKUP}"}


@pytest.fixture
def patient(site):
    patient = site.ward.enrol(name=MARKUP)
    patient.clinician.put(f"{patient.path}/plan", PLAN)
    return patient


def test_a_patient_pairs_blows_keeps_the_diary_and_reads_advice(open_window, patient):
    patient.clinician.post(
        f"{patient.path}/recommendations", {"kind": "drug", "text": MARKUP, "drug": "Simulated"}
    )
    page = open_window(width=360, expected="status of 422")
    page.goto("/phone")
    page.get_by_label("Pairing code").fill("AAAA-AAAA-AAAA")
    press(page, "Pair this phone")
    expect(shown(page)).to_contain_text("That code is wrong")
    check_usable(page)
    pair(page, patient)
    assert "code=" not in page.url
    expect(shown(page)).to_contain_text("Your zone is not known")
    expect(page.locator("#new-advice")).to_contain_text(MARKUP)
    check_usable(page)
    press(page, "I have read this")
    expect(page.locator("#new-advice")).to_be_hidden()
    assert patient.phone.get(f"{patient.path}/recommendations")["items"][0]["read_at"]

    blow(page, "7,5")
    expect(shown(page)).to_contain_text("Peak flow is in L/min")
    check_usable(page)
    blow(page, "300", "320")
    expect(shown(page)).to_contain_text(
        re.compile("Yellow zone.*Yellow step.*64% of your personal best.*Sent", re.S)
    )
    check_usable(page)

    go(page, "Diary")
    page.get_by_label("None").check()
    page.get_by_label("Cough").check()
    page.get_by_label("Reliever", exact=True).fill("0")
    check_usable(page)
    press(page, "Send my diary")
    expect(shown(page)).to_contain_text("Your clinic has it")
    diary, test = patient.history()
    assert (diary["symptoms"], diary["reliever_puffs"], diary["night_waking"]) == (["cough"], 0, None)
    assert (test["pef_l_min"], len(test["blows"])) == (320, 2)

    go(page, "History")
    expect(page.locator("#recent")).to_contain_text("Cough · 0 puffs of reliever")
    expect(page.locator("#diary-days tbody td")).to_have_text(["Cough", "0", "–"])
    expect(page.locator(".chart")).to_contain_text(re.compile("Green.*Yellow.*Red.*250.*400"))
    check_usable(page)
    page.locator("#recent li", has_text="Peak flow 320").get_by_role("button").click()
    expect(page.locator("#recent li")).to_have_count(1)
    assert patient.history()[1]["entered_in_error"]

    go(page, "Plan")
    expect(shown(page)).to_contain_text(f"Peak flow under 250{PLAN['red']}")
    check_usable(page)
    follow(page, "Settings")
    check_usable(page)
    press(page, "Unpair this phone")
    expect(page.get_by_label("Pairing code")).to_be_visible()
    wait_until(lambda: page.wait_for_timeout(50) or not paired_phones(patient), "the unpairing")


def test_emergencies_without_a_connection_get_help_at_once_and_are_sent_later_once(site, paired, patient):
    patient.blow(490)
    page = paired(expected=NO_CONNECTION)
    expect(page.locator("#assessment")).to_contain_text("Green zone")
    page.wait_for_function("() => navigator.serviceWorker.controller")
    site.stop()
    page.reload()
    expect(page.locator("#assessment")).to_contain_text(re.compile("Green zone.*No connection", re.S))
    help_and_not_sent = re.compile("Get help now.*Red step.*Not sent.*has not seen this", re.S)

    blow(page, "249")
    expect(page.get_by_text("1 entry has not been sent")).to_be_in_viewport()
    expect(shown(page)).to_contain_text(help_and_not_sent)
    check_usable(page)
    go(page, "Diary")
    page.get_by_label("Oxygen").fill("91")
    press(page, "Send my diary")
    expect(shown(page)).to_contain_text(help_and_not_sent)
    go(page, "Diary")
    page.get_by_label("Blue or grey lips").check()
    expect(page.locator("#danger-help")).to_contain_text("Get help now")
    page.get_by_label("Reliever", exact=True).fill("lots")
    press(page, "Also tell my clinic")
    expect(shown(page)).to_contain_text(help_and_not_sent)

    go(page, "Today")
    page.reload()
    expect(page.locator("#unsent li")).to_have_count(3)
    expect(page.locator("#assessment")).to_contain_text("Get help now")
    check_usable(page)

    back_at, keys = datetime.now(UTC), []

    def lose_the_first_reply(route):
        keys.append(route.request.headers["idempotency-key"])
        reply = route.fetch()
        route.abort() if len(keys) == 1 else route.fulfill(response=reply)

    page.route("**/spirometry", lose_the_first_reply)
    site.start()
    page.evaluate("dispatchEvent(new Event('online'))")
    expect(page.locator("#recent li")).to_have_count(4)
    page.reload()
    expect(page.locator("#assessment")).to_contain_text("Get help now")
    expect(page.locator("#unsent")).to_be_hidden()
    wait_until(lambda: page.wait_for_timeout(50) or len(keys) > 1, "the second try")
    assert len(set(keys)) == 1
    sent = patient.history()[:-1]
    assert [entry["severity"] for entry in sent] == ["urgent"] * 3
    for entry in sent:
        assert datetime.fromisoformat(entry["at"]) < back_at < datetime.fromisoformat(entry["received_at"])


def test_an_unsent_entry_outlasts_unpairing_and_never_goes_to_another_patient(site, paired, patient):
    page, sibling = paired(expected="status of 401"), site.ward.enrol(name="Simulated sibling")
    device = patient.clinician.get(f"{patient.path}/devices")["items"][0]
    patient.clinician.delete(f"{patient.path}/devices/{device['id']}")
    blow(page, "200")
    expect(shown(page)).to_contain_text(re.compile("Get help now.*no longer paired", re.S))
    pair(page, sibling)
    expect(page.locator("#unsent")).to_contain_text("another pairing")
    expect(page.locator("#assessment")).to_contain_text("Your zone is not known")
    assert patient.history() == []
    pair(page, patient)
    expect(page.locator("#recent")).to_contain_text("Peak flow 200")
    assert (len(patient.history()), sibling.history()) == (1, [])


def test_a_wifi_sign_in_page_or_full_storage_does_not_pass_for_sent(paired, patient):
    page = paired()
    page.route("**/spirometry", lambda route: route.fulfill(body="<h1>Hotel</h1>", content_type="text/html"))
    page.evaluate(
        "() => { IDBObjectStore.prototype.put = () => { throw new DOMException('', 'QuotaExceededError') } }"
    )
    blow(page, "450")
    expect(shown(page)).to_contain_text(re.compile("Not sent.*could not store it", re.S))
    go(page, "Today")
    page.unroute("**/spirometry")
    page.evaluate("dispatchEvent(new Event('online'))")
    expect(page.locator("#recent")).to_contain_text("Peak flow 450")


def test_a_waiting_entry_that_the_clinic_refuses_stays_until_the_patient_discards_it(paired):
    page = paired(expected=f"{NO_CONNECTION}|status of 415")
    page.context.set_offline(True)
    choose_file(page, b"a shopping list")
    expect(shown(page)).to_contain_text("Your clinic has not seen this")
    go(page, "Today")
    page.context.set_offline(False)
    expect(page.locator("#unsent")).to_contain_text("not audio")
    page.reload()
    press(page, "Discard")
    expect(page.locator("#unsent")).to_be_hidden()


def test_a_phone_whose_clock_is_days_behind_still_raises_an_urgent_alert(open_window, patient):
    page = open_window(width=360)
    page.clock.set_system_time(datetime.now(UTC) - timedelta(days=3))
    pair(page, patient)
    blow(page, "150")
    expect(shown(page)).to_contain_text("Your clinic has it")
    assert patient.alert("peak_flow")["severity"] == "urgent"


def test_a_doubtful_blow_is_queried_and_a_low_one_offers_a_repeat(paired, patient):
    page = paired()
    blow(page, "810")
    expect(shown(page)).to_contain_text("far above your personal best")
    press(page, "Send my blows")
    assert patient.history() == []
    press(page, "The number is right")
    expect(shown(page)).to_contain_text(
        re.compile("zone is not known.*too far above.*Your clinic has it", re.S)
    )

    blow(page, "310")
    press(page, "Blow again")
    page.keyboard.type("450")
    press(page, "Send my blows")
    expect(shown(page)).to_contain_text(re.compile("Peak flow 450.*Yellow zone.*Your clinic has it", re.S))
    assert patient.history()[0]["after_bronchodilator"] and patient.status()["step"] == "yellow"


def test_a_forgotten_entry_and_an_attack_are_dated_and_the_puffs_question_follows_the_last_entry(
    paired, patient
):
    patient.diary(datetime.now(UTC) - timedelta(hours=25), reliever_puffs=2)
    patient.diary(datetime.now(UTC) - timedelta(hours=2), night_waking=False)
    page = paired(timezone_id="Asia/Kolkata")
    go(page, "Diary")
    expect(page.locator("#puffs-question")).to_have_text("Puffs in the last 24 hours")
    page.get_by_label("Reliever", exact=True).fill("1")
    shown(page).get_by_text("This was earlier").click()
    press(page, "Send my diary")
    expect(shown(page)).to_contain_text("Choose a date and time")
    at = datetime.now(ZoneInfo("Asia/Kolkata")).replace(second=0, microsecond=0) - timedelta(hours=20)
    page.locator("#diary-earlier").fill(f"{at:%Y-%m-%dT%H:%M}")
    press(page, "Send my diary")
    expect(shown(page)).to_contain_text("Your clinic has it")
    assert datetime.fromisoformat(patient.history()[1]["at"]) == at
    go(page, "Diary")
    expect(page.locator("#puffs-question")).to_have_text("Puffs since your last entry")
    expect(page.locator("#diary-earlier")).to_be_hidden()

    go(page, "Today")
    follow(page, "Tell your clinic about an attack")
    page.get_by_label("An emergency visit").check()
    page.get_by_label("On which day").fill(f"{at - timedelta(days=5):%Y-%m-%d}")
    check_usable(page)
    press(page, "Tell my clinic")
    expect(shown(page)).to_contain_text("Your clinic has it")
    (attack,) = patient.history(type="attack")
    assert (attack["kind"], attack["occurred_on"]) == (
        "emergency_visit",
        f"{at - timedelta(days=5):%Y-%m-%d}",
    )


FILL_STORAGE_AS_THE_FIRST_RELEASE = """async ([kept, item]) => {
  localStorage.setItem("sibilus.phone.v1", JSON.stringify(kept));
  const opening = indexedDB.open("sibilus", 1);
  opening.onupgradeneeded = () => opening.result.createObjectStore("outbox", { keyPath: "key" }).put(item);
  await new Promise((resolve) => (opening.onsuccess = resolve));
  opening.result.close();
}"""


def test_the_first_releases_pairing_warning_and_waiting_entry_survive_the_upgrade(open_window, patient):
    measured_at = datetime.now(UTC).replace(microsecond=0) - timedelta(hours=3)
    kept = {
        "device": {"id": patient.device_id, "token": patient.phone.token, "patientId": patient.id},
        "name": "Simulated, as released",
        "status": {"state": "urgent", "reasons": [], "advice": {"zone": "red", "source": "plan"}},
        "guide": {"pef_l_min": {"red_below": 250, "yellow_below": 400}, "fev1_l": None, "plan": PLAN},
        "advice": [],
        "recent": [],
    }
    content = {"blows": [{"pef_l_min": 300}], "after_bronchodilator": False}
    item = {"key": "1-2-3-4", "kind": "spirometry", "content": content, "zone": "yellow"}
    item |= {"patientId": patient.id, "measuredAt": measured_at.isoformat()}
    page = open_window(width=360, expected=NO_CONNECTION, service_workers="block")
    page.goto("/sign-in")
    page.evaluate(FILL_STORAGE_AS_THE_FIRST_RELEASE, [kept, item])
    page.route("**/v1/**", lambda route: route.abort())
    page.goto("/phone/")
    expect(page.locator("#patient-name")).to_have_text("Simulated, as released")
    expect(page.locator("#assessment")).to_contain_text(re.compile("Get help now.*Red step", re.S))
    expect(page.locator("#unsent")).to_contain_text("Peak flow 300")

    page.unroute("**/v1/**")
    page.reload()
    expect(page.locator("#recent")).to_contain_text("Peak flow 300")
    (entry,) = patient.history()
    assert datetime.fromisoformat(entry["at"]) == measured_at


def test_pairing_again_or_unpairing_offline_leaves_no_stale_phone_on_the_record(paired, patient):
    page = paired(expected=f"{NO_CONNECTION}|status of 401")
    (first,) = paired_phones(patient)
    pair(page, patient)
    wait_until(lambda: page.wait_for_timeout(50) or first not in paired_phones(patient), "the first to go")
    assert len(paired_phones(patient)) == 1
    page.context.set_offline(True)
    follow(page, "Settings")
    press(page, "Unpair this phone")
    expect(page.get_by_label("Pairing code")).to_be_visible()
    page.context.set_offline(False)
    wait_until(lambda: page.wait_for_timeout(50) or not paired_phones(patient), "the second to go")


def test_an_iphone_is_told_about_the_home_screen_and_gets_a_calendar_file(open_window, patient):
    page = open_window(width=360, timezone_id="America/Chicago")
    page.add_init_script("delete window.PushManager; navigator.standalone = false")
    page.goto("/phone/")
    expect(page.get_by_text("Before you pair, tap Share")).to_be_visible()
    pair(page, patient)
    follow(page, "Set it up")
    expect(page.locator("#home-screen-step")).to_be_visible()
    expect(page.get_by_role("button", name="Turn on reminders")).to_be_hidden()
    page.get_by_label("First time").fill("07:45")
    with page.expect_download() as saved:
        press(page, "Get a calendar file")
    assert "T074500" in saved.value.path().read_text()
    assert patient.phone.get(f"{patient.path}/reminders")["timezone"] == "America/Chicago"


def test_the_page_has_words_for_every_reason(open_window):
    page = open_window()
    page.goto("/phone/")
    lists = {"signs": ["wheeze"], "complaints": ["cough"]}
    reasons = [
        {"code": code, "figures": {name: lists.get(name, 7) for name in figures}}
        for code, figures in CODES.items()
    ]
    worded = page.evaluate(
        "async (reasons) => reasons.map((await import('/static/phone/reasons.js')).wordReason)", reasons
    )
    unworded = [code for code, words in zip(CODES, worded, strict=True) if not words]
    assert not unworded
    assert not [words for words in worded if re.search("undefined|NaN", words)]
