"""Stories that take days, played on a small phone under a clock that the test turns."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from api.web.translations import languages
from tests.support import stories
from tests.support.servers import wait_until
from tests.web.phones import NO_CONNECTION, blow, go, pair, paired_phones, shown
from tests.web.visitors import Site, check_usable, follow, press

MADRID = ZoneInfo("Europe/Madrid")
PLAN = {"green": "Simulated green step.", "yellow": "Simulated yellow step.", "red": "Simulated red step."}
ENGLISH = {english for english, spanish in languages()["es"].messages.items() if english != spanish}

# A browser subscribes only with its maker's push service, so the local one's subscription is put in its place.
SUBSCRIBE_LOCALLY = "PushManager.prototype.subscribe = async () => ({ toJSON: () => (%s) })"
NOTIFICATIONS = """async () => (await (await navigator.serviceWorker.ready).getNotifications())
  .map(({ title, body, data }) => [title, body, data])"""


@pytest.fixture
def site(make_ward):
    """Without a Date header, by which the page would set its clock back to the real time."""
    site = Site(make_ward)
    site.tells_the_time = False
    with site:
        yield site


class Parent:
    def __init__(self, site, page, push_service):
        self.site, self.page, self.push_service = site, page, push_service
        self.subscription = push_service.subscribe()
        page.add_init_script(SUBSCRIBE_LOCALLY % json.dumps(self.subscription))
        self._devtools, self._registrations, self._rung = page.context.new_cdp_session(page), [], 0
        self._devtools.on(
            "ServiceWorker.workerRegistrationUpdated",
            lambda event: self._registrations.extend(event["registrations"]),
        )
        self._devtools.send("ServiceWorker.enable")

    def wait_until(self, day, time):
        """Turns both clocks to that day of March 2026. The sweep runs in a thread, since it has an event loop."""
        moment = datetime.fromisoformat(f"2026-03-{day:02}T{time}").replace(tzinfo=MADRID)
        with ThreadPoolExecutor(1) as pool:
            pool.submit(self.site.ward.wait, seconds=(moment - self.site.ward.now).total_seconds()).result()
        self.page.clock.set_fixed_time(moment)

    def new_pushes(self):
        """Hands the browser what the push service has checked and decrypted since the last time."""
        pushes = self.push_service.messages(self.subscription)[self._rung :]
        self._rung += len(pushes)
        for push in pushes:
            target = {"origin": self.site.url, "registrationId": self._registrations[-1]["registrationId"]}
            self._devtools.send("ServiceWorker.deliverPushMessage", target | {"data": json.dumps(push)})
        return [(push["kind"], push["patient_id"]) for push in pushes]

    def sees_notification(self, body, patient):
        wanted = ["Sibilus", body, patient.id]
        wait_until(lambda: wanted in self.page.evaluate(NOTIFICATIONS), "the notification")

    def turn_to(self, name):
        self.page.locator("#family").get_by_role("button", name=name).click()

    def has_a_well_day(self, name, pef=None):
        """Three taps and one number. A small child takes one tap."""
        self.turn_to(name)
        if pef:
            follow(self.page, "Anote sus soplidos")
            self.page.keyboard.type(pef)
            press(self.page, f"Enviar para {name}")
        press(self.page, "Sí, todo va bien")
        expect(shown(self.page)).to_contain_text(re.compile("Sin síntomas.*Zona verde.*lo ha recibido", re.S))

    def sees_only_spanish(self):
        lines = {line.strip() for line in self.page.locator("body").inner_text().splitlines()}
        assert not lines & ENGLISH
        check_usable(self.page)


def test_a_parent_of_two_has_a_week_with_a_reminder_an_offline_red_blow_and_a_reply(
    site, open_window, push_service
):
    ward, home = site.ward, {"timezone": "Europe/Madrid"}
    ward.admin.put("/v1/clinic/numbers", {"clinic_phone": "910 000 000", "emergency_phone": "112"})
    ana = ward.enrol(name="Ana (simulada)", birth_date="2016-09-01", personal_best_pef_l_min=300, **home)
    leo = ward.enrol(name="Leo (simulado)", birth_date="2022-11-01", personal_best_pef_l_min=None, **home)
    ward.clinician.put(f"{ana.path}/plan", PLAN)
    inhaler = {"role": "controller", "name": "Simulated inhaler", "puffs_per_day": 2}
    ward.clinician.post(f"{ana.path}/medicines", inhaler)
    options = {"locale": "es-ES", "timezone_id": "Europe/Madrid", "permissions": ["notifications"]}
    page = open_window(width=360, expected=NO_CONNECTION, **options)
    parent = Parent(site, page, push_service)

    # Monday: both children are paired, and each gets a reminder for the evening.
    parent.wait_until(2, "10:00")
    for child in (ana, leo):
        pair(page, child)
        follow(page, "Configurarlo")
        page.get_by_label("Primera hora").fill("19:30")
        press(page, "Activar los recordatorios")
        expect(page.locator("#reminders-summary")).to_have_text("Los recordatorios están activados: 19:30.")
    parent.sees_only_spanish()
    assert len(paired_phones(ana)) == len(paired_phones(leo)) == 1
    expect(page.locator("footer")).to_contain_text("traducción automática")
    go(page, "Hoy")
    expect(shown(page)).to_contain_text("hace falta una anotación del diario")  # Leo is too young to blow.
    go(page, "Diario")
    expect(page.get_by_label("El pecho se hunde")).to_be_visible()
    expect(page.get_by_label("frases enteras")).to_be_hidden()
    expect(page.get_by_role("link", name="Soplidos")).to_be_hidden()
    page.get_by_label("Tos", exact=True).check()
    parent.turn_to("Ana")
    go(page, "Diario")
    expect(page.get_by_label("Tos", exact=True)).not_to_be_checked()
    expect(page.get_by_label("El pecho se hunde")).to_be_hidden()
    parent.has_a_well_day("Ana", "290")
    parent.has_a_well_day("Leo")
    parent.turn_to("Ana")
    expect(page.locator("#checklist")).to_contain_text(
        re.compile("Eso es todo.*290.*2 inhalaciones de control")
    )
    expect(page.locator("#checklist a, #checklist button")).to_have_count(0)
    parent.sees_only_spanish()
    parent.wait_until(2, "19:31")
    assert parent.new_pushes() == []

    # Tuesday: Leo is forgotten until his reminder comes.
    parent.wait_until(3, "08:00")
    parent.has_a_well_day("Ana", "285")
    parent.wait_until(3, "19:31")
    assert parent.new_pushes() == [("reminder", leo.id)]
    parent.sees_notification("Es hora del registro de hoy.", leo)
    page.goto(f"/phone/#patient={leo.id}")
    expect(page.locator("#patient-name")).to_have_text("Leo (simulado)")
    parent.has_a_well_day("Leo")

    # Wednesday: Ana blows red, and there is no connection.
    parent.wait_until(4, "07:00")
    site.stop()
    page.reload()
    parent.turn_to("Ana")
    blow(page, "140")
    red = re.compile("Pida ayuda ya.*Para Ana.*Simulated red step.*46\u00a0%.*mié, 4 mar, 7:00", re.S)
    expect(shown(page)).to_contain_text(red)
    expect(shown(page)).to_contain_text("Su clínica no ha visto esto")
    expect(page.get_by_role("link", name="Llamar al 112")).to_have_attribute("href", "tel:112")
    expect(page.get_by_role("link", name="Llamar a la clínica")).to_have_attribute("href", "tel:910000000")
    parent.sees_only_spanish()
    parent.turn_to("Leo")
    page.reload()
    expect(page.locator("#assessment")).to_contain_text("Zona verde")
    expect(page.locator("#unsent")).to_contain_text(re.compile("Para Ana.*140"))
    parent.sees_only_spanish()
    press(page, "Pida ayuda ya para Ana")
    expect(page.locator("#assessment")).to_contain_text(red)
    parent.wait_until(4, "07:40")
    site.start()
    page.evaluate("dispatchEvent(new Event('online'))")
    expect(page.locator("#unsent")).to_be_hidden()
    expect(page.locator("#assessment")).to_contain_text(red)
    assert (ana.alert("peak_flow")["severity"], leo.alerts("peak_flow")) == ("urgent", [])
    assert datetime.fromisoformat(ana.history()[0]["at"]) == datetime(2026, 3, 4, 7, tzinfo=MADRID)

    # Thursday: the clinician writes, in English, and the parent replies.
    parent.wait_until(5, "10:00")
    ward.clinician.post(f"{ana.path}/recommendations", {"text": "Get help now"})
    parent.wait_until(5, "10:01")
    assert ("message", ana.id) in parent.new_pushes()
    parent.sees_notification("Tiene un mensaje nuevo.", ana)
    expect(page.locator("#new-advice")).to_contain_text("Get help now")
    press(page, "Responder")
    expect(shown(page)).to_contain_text("Esto no es para emergencias")
    page.get_by_label("Su respuesta").fill("Ya está mejor.")
    press(page, "Enviar para Ana")
    expect(shown(page)).to_contain_text("Su clínica lo ha recibido")
    assert [note["text"] for note in ward.clinician.get(f"{ana.path}/notes")["items"]] == ["Ya está mejor."]

    # Sunday: the clinic has closed the case, Ana is well again, and her plan is printed for school.
    (case,) = ward.clinician.get("/v1/cases", patient_id=ana.id)["items"]
    ward.clinician.post(f"/v1/cases/{case['id']}/close", {}, status=200)
    parent.wait_until(8, "09:00")
    parent.has_a_well_day("Ana", "280")
    go(page, "Historial")
    expect(page.locator(".chart circle")).to_have_count(4)
    parent.sees_only_spanish()
    go(page, "Plan")
    expect(page.locator("#all-advice")).to_contain_text("Ya está mejor.")
    page.emulate_media(media="print")
    printed = page.locator("body").inner_text()
    assert re.search("Ana.*1 de septiembre de 2016.*por debajo de 150.*Simulated inhaler.*112", printed, re.S)
    assert "Leo" not in printed and "Ya está mejor" not in printed
    assert {entry["type"] for entry in leo.history()} == {"diary"}


def test_the_patient_can_change_the_language_without_a_connection_and_numbers_follow_it(site, open_window):
    page = open_window(width=360, locale="en-GB", expected=f"{NO_CONNECTION}|fetching the script")
    page.clock.set_fixed_time(site.ward.now)
    pair(page, site.ward.enrol())
    page.wait_for_function("() => navigator.serviceWorker.controller")
    site.stop()
    page.get_by_label("Language").select_option(label="Español")
    expect(shown(page)).to_contain_text("Hoy")
    page.goto("/phone/")
    expect(page.locator("html")).to_have_attribute("lang", "es")
    go(page, "Soplidos")
    page.get_by_text("Mi medidor también").click()
    page.locator("#fev1_l-1").fill("2.5")
    press(page, "Enviar mis soplidos")
    expect(page.locator("#result-title")).to_have_text("FEV1 2,5 L")


CARDS = {"red": "Get help now", "yellow": "Yellow zone: act today", "green": "Green zone"}
TYPED_STORIES = [
    "a yellow blow, then a good one",
    "a blow over 140%",
    "a slip among red blows",
    "six puffs",
    "a low blow and low oxygen",
    "a blow three days old",
]


def type_in(page, event):
    if event.kind == "spirometry":
        blow(page, *(str(each["pef_l_min"]) for each in event.content["blows"]))
        if (confirm := page.get_by_role("button", name="The number is right")).is_visible():
            confirm.click()
        return
    go(page, "Diary")
    for name, value in event.content.items():
        page.locator(f"#{name}").fill(str(value))
    press(page, "Send my diary")


@pytest.mark.parametrize("name", TYPED_STORIES)
def test_the_result_and_today_show_the_clinics_step_with_and_without_a_connection(site, open_window, name):
    (story,) = [each for each in stories.STORIES if each.name == name]
    ward, (*earlier, last) = site.ward, story.events
    patient, page = stories.enrol(ward, story), open_window(width=360, expected=NO_CONNECTION)

    def shows(step, *, online):
        (expect(shown(page)).not_to_contain_text if online else expect(shown(page)).to_contain_text)(
            re.compile("has not seen this|No connection")
        )
        expect(shown(page).locator(".verdict h2").first).to_have_text(
            CARDS.get(step, "Your zone is not known")
        )

    for event in earlier:
        ward.now = event.at
        stories.send(ward, patient, event)
    ward.now = last.at
    page.clock.set_fixed_time(last.at)
    pair(page, patient)
    page.context.set_offline(True)
    type_in(page, last)
    expect(shown(page)).to_contain_text("has not seen this")
    offline_step = shown(page).locator(".verdict h2").first.inner_text()
    go(page, "Today")
    expect(page.locator("#assessment h2")).to_have_text(offline_step)
    page.go_back()
    page.context.set_offline(False)
    expect(shown(page)).to_contain_text("Your clinic has it")
    step = patient.status()["step"]
    assert offline_step == CARDS.get(step, "Your zone is not known")
    shows(step, online=True)

    go(page, "Today")
    ward.now = story.end
    page.clock.set_fixed_time(story.end)
    for online in (False, True):
        page.context.set_offline(not online)
        shows(story.step, online=online)
