"""One of everything that a route can name."""

from tests.support.push import Browser

NAME = "Simulated Secretname"
PLAN = {"green": "Secret green", "yellow": "Secret yellow", "red": "Secret red"}
TEMPLATE = {"name": "Usual", "green": "Carry on", "yellow": "Phone us", "red": "Call for help"}
SUBSCRIPTION = {"endpoint": "http://127.0.0.1/never-sent-to", "keys": Browser().keys()}


def furnish(ward, receiver):
    """A patient with a full record, and the ids that fill each path parameter."""
    patient = ward.enrol(name=NAME)
    webhook = ward.add_webhook(receiver.url)
    ward.clinician.put(f"{patient.path}/plan", PLAN)
    entry = patient.blow(200)
    colleague = ward.admin.add_user("colleague@clinic.example")
    ward.clinician.post(f"{patient.path}/care-team", {"email": "colleague@clinic.example"})
    delivery = ward.admin.get(f"/v1/webhooks/{webhook['id']}/deliveries")["items"][0]
    return patient, {
        "patient_id": patient.id,
        "device_id": patient.device_id,
        "entry_id": entry["id"],
        "recording_id": ward.record(patient, wheeze_percent=20)["id"],
        "examination_id": patient.phone.post(f"{patient.path}/examinations", {"kind": "chest"})["id"],
        "alert_id": patient.alert("peak_flow")["id"],
        "case_id": patient.case()["id"],
        "recommendation_id": ward.clinician.post(
            f"{patient.path}/recommendations", {"text": "Secret advice"}
        )["id"],
        "contact_id": ward.clinician.post(f"{patient.path}/contacts", {"name": "Secret", "phone": "0123"})[
            "id"
        ],
        "template_id": ward.clinician.post("/v1/plan-templates", TEMPLATE | {"name": "Furnished"})["id"],
        "medicine_id": ward.clinician.post(
            f"{patient.path}/medicines", {"role": "reliever", "name": "Secret"}
        )["id"],
        "user_id": colleague.id,
        "token_id": colleague.get("/v1/me")["credential_id"],
        "webhook_id": webhook["id"],
        "delivery_id": delivery["id"],
        "notice_id": delivery["id"],
        "subscription_id": patient.phone.post(
            f"{patient.path}/push-subscriptions", SUBSCRIPTION | {"endpoint": receiver.url}
        )["id"],
    }
