"""Email, push and the heartbeat, from real worker processes."""

from datetime import UTC, datetime, timedelta

from sqlalchemy import update

from models.reminders import ReminderSchedule
from tests.support.servers import wait_until


def test_workers_send_email_a_reminder_and_the_heartbeat(install, mail_server, push_service, receiver):
    deployment = install(
        "clinic", heartbeat_url=f"{receiver.url}/secret-beat", **mail_server.settings
    ).start()
    wait_until(lambda: receiver.requests, "the heartbeat")
    nurse = deployment.add_admin().add_user("nurse@clinic.example")
    nurse.enrol().blow(150)
    patient, subscription = nurse.enrol(), push_service.subscribe()
    patient.phone.post(f"{patient.path}/push-subscriptions", subscription)
    earlier = datetime.now(UTC) - timedelta(minutes=5)
    with deployment.clinic.writing() as tx:
        just_passed = {"times": [f"{earlier:%H:%M}"], "checked_at": earlier - timedelta(hours=1)}
        tx.db.execute(update(ReminderSchedule).values(**just_passed, due_at=earlier))

    (message,) = wait_until(lambda: mail_server.to("nurse@clinic.example"), "the email")
    assert "Urgent case opened" in message["subject"]
    pushed = wait_until(lambda: push_service.messages(subscription), "the reminder")
    assert pushed == [{"kind": "reminder", "patient_id": patient.id}]
    log = deployment.log.read_text()
    assert not [secret for secret in ("secret-beat", "nurse@", "/push/", "p%40ss") if secret in log]
