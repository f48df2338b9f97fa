"""Recording on the patient's page, in Chromium at the width of a small phone."""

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
from tests.web.phones import NO_CONNECTION, choose_file, go, pair, shown
from tests.web.visitors import check_usable, press

SPY_ON_THE_MICROPHONE = """
const open = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
navigator.mediaDevices.getUserMedia = async (wanted) => {
  const stream = await open(wanted);
  window.track = stream.getAudioTracks()[0];
  return stream;
};"""


@pytest.fixture
def patient(site):
    return site.ward.enrol()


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
    expect(page.get_by_text("Sound is coming in")).to_be_visible()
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
        (finding(0) | {"verdict": "unsure"}, "Not sure: please record again"),
        (finding(0), "does not mean that you are fine"),
    ]:
        choose_file(page, some_audio())
        expect(shown(page)).to_contain_text("Listening to your recording")
        jobs.analyse_next(site.ward.clinic, Scripted(lambda path, result=result: result))
        expect(shown(page)).to_contain_text(words)
    go(page, "Today")
    expect(page.locator("#recent")).to_contain_text("No wheeze heard")
    expect(page.locator("#assessment")).to_contain_text("Your zone is not known")
    expect(page.locator("#unsent")).to_be_hidden()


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


@pytest.mark.parametrize(
    "cut",
    [
        "track.dispatchEvent(new Event('mute'))",
        "track.stop()",
        "track.enabled = false",  # It goes on delivering zeros, and tells the page nothing.
    ],
)
def test_an_interrupted_recording_is_never_sent(open_window, patient, cut):
    page = open_window(width=360, permissions=["microphone"])
    page.add_init_script(SPY_ON_THE_MICROPHONE)
    pair(page, patient)
    go(page, "Record")
    press(page, "Start recording")
    expect(page.get_by_text("Sound is coming in")).to_be_visible()
    page.evaluate(cut)
    expect(shown(page)).to_contain_text("The recording was interrupted, and nothing was sent")
    assert patient.history() == []


def test_a_browser_whose_sound_never_starts_can_be_cancelled_and_says_so(open_window, patient):
    page = open_window(width=360, permissions=["microphone"])
    page.add_init_script("AudioContext.prototype.resume = () => new Promise(() => (window.hung = true))")
    page.add_init_script(SPY_ON_THE_MICROPHONE)
    page.clock.install()
    pair(page, patient)
    go(page, "Record")
    page.clock.pause_at(datetime.now(UTC) + timedelta(hours=1))

    def start_and_hang():
        page.evaluate("window.hung = false")
        press(page, "Start recording")
        page.wait_for_function("() => window.hung")

    start_and_hang()
    press(page, "Cancel")
    expect(page.get_by_role("button", name="Start recording")).to_be_visible()
    assert page.evaluate("track.readyState") == "ended"
    start_and_hang()
    page.clock.fast_forward(6000)
    expect(shown(page)).to_contain_text("sound did not start")


def test_a_chest_check_made_offline_is_one_examination_and_repeats_only_its_unsure_site(
    site, paired, patient
):
    def analyse(*results):
        wait_until(
            lambda: page.wait_for_timeout(50) or "Listening" in shown(page).inner_text(), "the uploads"
        )
        for result in results:
            assert jobs.analyse_next(site.ward.clinic, Scripted(lambda path, result=result: result))

    page = paired(expected=NO_CONNECTION)
    page.context.set_offline(True)
    go(page, "Record")
    press(page, "Check the whole chest")
    for words in ("right collarbone", "left collarbone"):
        expect(page.locator("#site-words")).to_contain_text(words)
        choose_file(page, some_audio())
    expect(page.locator("#site-words")).to_contain_text("right shoulder blade")
    check_usable(page)
    press(page, "Skip this place")
    press(page, "Finish here")
    expect(shown(page)).to_contain_text("Your clinic has not seen this")
    page.context.set_offline(False)
    analyse(finding(0), finding(0) | {"verdict": "unsure"})
    press(page, "Record again")
    expect(page.locator("#site-step")).to_have_text("Place 1 of 1")
    choose_file(page, some_audio())
    analyse(finding(30))
    expect(shown(page)).to_contain_text("Wheeze was heard")
    recordings = patient.history()
    assert len(recordings) == 3 and len({each["examination_id"] for each in recordings} - {None}) == 1
    assert {each["site"] for each in recordings} == {"right upper front", "left upper front"}
