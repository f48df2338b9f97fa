"""The patient's journeys, in Chromium at the width of a small phone."""

import io
import re
from datetime import UTC, datetime, timedelta

import pytest
import soundfile
from playwright.sync_api import expect

from acoustics.reasons import ADVICE
from services.recordings import jobs
from tests.support.servers import wait_until
from tests.support.ward import Scripted, finding, some_audio
from tests.web.visitors import MARKUP, check_usable, press

NO_CONNECTION = "ERR_CONNECTION_REFUSED|ERR_FAILED|ERR_INTERNET_DISCONNECTED"
PLAN = {"green": "Green step.", "yellow": "Yellow step.", "red": f"Red step. {MARKUP}"}

SPY_ON_THE_MICROPHONE = """
const open = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
navigator.mediaDevices.getUserMedia = async (wanted) => {
  const stream = await open(wanted);
  window.track = stream.getAudioTracks()[0];
  return stream;
};"""


@pytest.fixture
def patient(site):
    patient = site.ward.enrol(name=MARKUP)
    patient.clinician.put(f"{patient.path}/plan", PLAN)
    return patient


@pytest.fixture
def paired(open_window, patient):
    def open_phone(**options):
        page = open_window(width=360, **options)
        pair(page, patient)
        return page

    return open_phone


def pair(page, patient):
    page.goto(f"/phone/#code={patient.clinician.post(f'{patient.path}/pairing-codes')['code']}")
    press(page, "Pair this phone")
    expect(page.locator("#patient-name")).to_have_text(patient.phone.get(patient.path)["name"])


def go(page, view):
    page.get_by_role("navigation").get_by_role("link", name=view).click()


def blow(page, *values):
    go(page, "Blows")
    for number, value in enumerate(values, start=1):
        page.locator(f"#pef_l_min-{number}").fill(value)
    press(page, "Send my blows")


def choose_file(page, content):
    go(page, "Record")
    page.get_by_label("choose a file").set_input_files(
        {"name": "a.wav", "mimeType": "audio/wav", "buffer": content}
    )
    press(page, "Send this file")


def shown(page):
    return page.locator("[data-view]:visible")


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
    expect(shown(page)).to_contain_text("No zone yet")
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

    go(page, "Today")
    page.locator("#recent li", has_text="Peak flow 320").get_by_role("button").click()
    expect(page.locator("#recent li")).to_have_count(1)
    assert patient.history()[1]["entered_in_error"]

    go(page, "Plan")
    expect(shown(page)).to_contain_text(f"Peak flow under 250{PLAN['red']}")
    check_usable(page)
    press(page, "Unpair this phone")
    expect(page.get_by_label("Pairing code")).to_be_visible()
    assert patient.clinician.get(f"{patient.path}/devices")["items"][0]["revoked_at"]


def test_the_recorder_takes_raw_sound_without_a_connection_and_wheeze_is_heard_in_it(site, paired, patient):
    page = paired(expected=NO_CONNECTION)
    page.context.grant_permissions(["microphone"])
    page.wait_for_function("() => navigator.serviceWorker.controller")
    page.add_init_script(SPY_ON_THE_MICROPHONE)
    site.stop()
    page.reload()
    go(page, "Record")
    expect(shown(page)).to_contain_text("measured only on stethoscope recordings")
    press(page, "Start recording")
    expect(page.get_by_text("Breathe deeply, in and out")).to_be_visible()
    expect(page.get_by_text("sound is coming in")).to_be_visible()
    settings = page.evaluate("track.getSettings()")
    assert not any(settings[name] for name in ("echoCancellation", "noiseSuppression", "autoGainControl"))
    expect(page.get_by_role("timer")).to_have_text(re.compile(r"^[5-9]$"))
    expect(shown(page)).to_contain_text("Your clinic has not seen this")
    assert page.evaluate("track.readyState") == "ended"

    site.start()
    page.evaluate("dispatchEvent(new Event('online'))")
    expect(shown(page)).to_contain_text("Listening to your recording")
    site.analyse()
    expect(shown(page)).to_contain_text("Wheeze was heard")
    (recording,) = patient.history()
    audio = patient.phone.send("GET", f"/v1/recordings/{recording['id']}/audio").content
    assert soundfile.info(io.BytesIO(audio)).duration == 15


def test_no_wheeze_is_never_fine_and_a_bad_file_says_why(site, paired, patient):
    page = paired(expected="status of 415")
    choose_file(page, b"a shopping list")
    expect(shown(page)).to_contain_text("not audio")
    for result, words in [
        (finding(usable=False), ADVICE["talking"]),
        (finding(0), "does not mean that you are fine"),
    ]:
        choose_file(page, some_audio())
        expect(shown(page)).to_contain_text("Listening to your recording")
        jobs.analyse_next(site.ward.clinic, Scripted(lambda path, result=result: result))
        expect(shown(page)).to_contain_text(words)
    go(page, "Today")
    expect(page.locator("#recent")).to_contain_text("no wheeze heard")
    expect(page.locator("#standing")).to_contain_text("No zone yet")
    expect(page.locator("#unsent")).to_be_hidden()


def test_emergencies_without_a_connection_get_help_at_once_and_are_sent_later_once(site, paired, patient):
    patient.blow(490)
    page = paired(expected=NO_CONNECTION)
    expect(page.locator("#standing")).to_contain_text("Green zone")
    page.wait_for_function("() => navigator.serviceWorker.controller")
    site.stop()
    page.reload()
    expect(page.locator("#standing")).to_contain_text("Your zone is not known just now")
    help_and_not_sent = re.compile("Get help now.*Red step.*Not sent.*has not seen this", re.S)

    blow(page, "249")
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
    expect(page.locator("#standing")).to_contain_text("Get help now")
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
    expect(page.locator("#standing")).to_contain_text("Get help now")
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
    expect(page.locator("#standing")).to_contain_text("No zone yet")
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


def test_the_page_explains_a_refused_microphone_and_missing_https(site, paired, patient):
    page = paired()
    page.context.grant_permissions([])
    go(page, "Record")
    press(page, "Start recording")
    expect(shown(page)).to_contain_text("The microphone is not allowed")
    check_usable(page)

    page = paired(url=f"http://clinic.test:{site.port}")
    go(page, "Record")
    expect(page.get_by_text("only on a secure (HTTPS) address")).to_be_visible()
    expect(page.get_by_role("button", name="Start recording")).to_be_hidden()
    choose_file(page, some_audio())
    expect(shown(page)).to_contain_text("Your clinic has it")
