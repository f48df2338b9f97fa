"""What the pages say and do, without a browser."""

import re
from datetime import timedelta
from uuid import uuid4

from api.web.pages import worklist
from tests.support.ward import some_audio
from tests.web.visitors import Staff, on_both_databases


def test_errors_are_pages_for_browsers_and_problems_for_the_api(ward, patient, monkeypatch):
    outsider = Staff(ward, ward.admin.add_user("other@clinic.example"))
    monkeypatch.setattr(worklist, "worklist", lambda *_, **__: 1 / 0)
    statuses = {
        f"/patients/{patient.id}": 404,
        "/alerts/cut-sho": 404,
        "/nowhere": 404,
        "/admin/users": 403,
        "/": 500,
    }
    for path, status in statuses.items():
        reply = outsider.get(path, accept="text/html")
        assert (reply.status_code, reply.headers["content-type"]) == (status, "text/html; charset=utf-8")
        assert "default-src 'none'" in reply.headers["content-security-policy"]
        assert "unsafe" not in reply.headers["content-security-policy"]
    assert outsider.get("/v1/patients", accept="text/html").json()["status"] == 401


def test_only_admins_are_told_of_what_only_they_can_mend(ward, patient, receiver):
    def banners(user=ward.admin):
        return " ".join(re.findall(r'callout is-warning">.*?<p>(.*?) <a', Staff(ward, user).get("/").text))

    ward.admin.patch(f"/v1/users/{ward.admin.id}", {"on_call": True})
    assert "No webhook" in banners()
    assert banners(ward.clinician) == ""
    ward.add_webhook(receiver.url)
    assert banners() == ""
    receiver.reply = lambda request: 500
    patient.blow(100)
    patient.upload(some_audio())
    for _ in range(4):
        ward.wait(minutes=3)
    assert "keep failing" in banners()
    assert "stuck: a recording has waited 12 min" in banners()


def test_old_readings_are_not_shown_as_present_ones(ward, patient):
    patient.blow(487)
    assert "<b>487</b>" in Staff(ward, ward.clinician).get("/").text
    ward.wait(days=5)
    staff = Staff(ward, ward.clinician)
    assert "<b>487</b>" not in staff.get("/").text
    assert "Green zone" not in staff.get(f"/patients/{patient.id}").text
    patient.blow(100)
    ward.wait(days=2)
    assert re.search("Measured <time.*>2 days ago", Staff(ward, ward.clinician).get("/").text)


def test_the_tiles_count_beyond_the_first_page(ward):
    for _ in range(3):
        ward.enrol().blow(300)
    ward.enrol().blow(100)
    tally = re.findall(r"<b>([1-9])</b> (\w+)</a>", Staff(ward, ward.clinician).get("/?limit=3").text)
    assert tally == [("1", "Urgent"), ("3", "Warning")]


def test_a_patient_with_a_complaint_is_not_counted_as_of_no_concern(ward):
    ward.enrol().diary(symptoms=["wheeze"])
    ward.enrol().blow(480)
    tally = re.findall(r"<b>(\d+)</b> ([\w ]+)</a>", Staff(ward, ward.clinician).get("/").text)
    assert tally[-2:] == [("1", "Note"), ("1", "No concern")]


def test_the_chart_draws_for_no_data_one_reading_and_a_year(ward):
    patient, staff = ward.enrol(personal_best_pef_l_min=None), Staff(ward, ward.clinician)
    path = f"/patients/{patient.id}/chart.svg"
    assert staff.get(path).text.count("no data in this period") == 6
    patient.blow(300, fev1_l=2.0)
    assert staff.get(path).text.count("no data in this period") == 4
    assert "yellow</text>" not in staff.get(path).text
    patient.clinician.patch(patient.path, {"personal_best_pef_l_min": 400})
    assert "yellow</text>" in staff.get(f"{path}?days=365&shape=narrow").text


def test_newer_notes_do_not_push_an_urgent_alert_off_the_visit_report(ward, patient):
    patient.diary(spo2_percent=85)
    for _ in range(6):
        ward.wait(hours=1)
        patient.phone.post(f"{patient.path}/air", {"european_aqi": 90})
        ward.wait(hours=1)
        patient.phone.post(f"{patient.path}/air", {"european_aqi": 10})
    report = Staff(ward, ward.clinician).get(f"/patients/{patient.id}/report").text
    assert re.search(r"the worst 5 of 7</h3>\s*<p><strong>Urgent", report)


def test_a_form_sent_twice_stores_one_thing(ward, patient):
    staff, key = Staff(ward, ward.clinician), str(uuid4())
    for _ in range(2):
        staff.post("/patients/new", name="Simulated twin", birth_date="2015-01-01", key=key)
        staff.post(f"/patients/{patient.id}/advice", text="Rest today.", key=key[::-1])
    assert len(ward.clinician.get("/v1/patients", search="twin")["items"]) == 1
    assert len(patient.phone.get(f"{patient.path}/recommendations")["items"]) == 1


def test_saving_one_form_leaves_the_other_forms_fields_alone(ward):
    patient = ward.enrol(external_id="A-1", height_cm=170)
    form = {"name": "Simulated again", "birth_date": "1990-05-17", "external_id": "", "height_cm": "171.5"}
    Staff(ward, ward.clinician).post(f"/patients/{patient.id}/details", **form)
    saved = patient.phone.get(patient.path)
    assert (saved["external_id"], saved["height_cm"], saved["personal_best_pef_l_min"]) == (None, 171.5, 500)


def test_whoever_answers_an_alert_second_is_told_so(ward, patient):
    patient.blow(100)
    alert_id = patient.alert("peak_flow")["id"]
    ward.admin.post(f"/v1/alerts/{alert_id}/resolve", status=200)
    reply = Staff(ward, ward.clinician).post(f"/alerts/{alert_id}/acknowledge")
    assert reply.status_code == 409 and "already resolved" in reply.text


def test_times_are_the_patients_own(ward):
    patient = ward.enrol(timezone="Asia/Tokyo")
    patient.blow(450, ward.now - timedelta(hours=14))
    assert "2 Mar 2026, 03:00" in Staff(ward, ward.clinician).get(f"/patients/{patient.id}/history").text


@on_both_databases
def test_nonsense_in_any_form_or_filter_is_refused_in_words(ward, patient):
    staff, home = Staff(ward, ward.admin), f"/patients/{patient.id}"
    pages = [f"{home}/{page}" for page in ("care", "details", "thresholds")]
    for page in (*pages, "/patients/new", "/admin/users", "/admin/webhooks"):
        for action, form in re.findall(
            r'action="([^"]+)" class="(?!inline)(.*?)</form>', staff.get(page).text, re.S
        ):
            names = set(re.findall(r' name="([\w.]+)"', form)) - {"csrf"}
            reply = staff.post(action, **dict.fromkeys(names, "\0nan"))
            assert reply.status_code == 422 and 'aria-invalid="true"' in reply.text, action
    for page in (f"{home}/history?since=soon", "/admin/audit?patient_id=%00", "/?cursor=x", f"{home}?days=0"):
        assert staff.get(page).status_code == 422, page
    assert "Nobody matches" in staff.get("/?search=%00zz").text
