"""From a phone's upload to an on-call webhook: real processes, the real model, curl, in both modes."""

import json
import subprocess
from contextlib import ExitStack

import pytest
from standardwebhooks import Webhook

from acoustics.simulate import simulate
from tests.support.deployment import Deployment, analysed
from tests.support.servers import Redis, wait_until

KNOWN_MISS = "adult-wheeze.wav"
"""Its wheeze is a low snore, which the model is unsure of. tests/acoustics/test_analysis.py checks it is not clear."""


@pytest.fixture(scope="module", params=["embedded", "clinic"])
def deployment(request, tmp_path_factory):
    """A running installation of each kind, with its default settings."""
    with ExitStack() as stack:
        settings = {}
        if request.param == "clinic":
            settings["database_url"] = request.getfixturevalue("postgres").create_database()
            settings["broker_url"] = stack.enter_context(Redis()).url
        yield stack.enter_context(Deployment(tmp_path_factory.mktemp(request.param), **settings)).start()


def post_with_curl(deployment, patient, path):
    command = [
        "curl",
        "-sS",
        "--fail-with-body",
        "--noproxy",
        "*",
        "-H",
        f"Authorization: Bearer {patient.phone.token}",
    ]
    reply = subprocess.check_output(
        [*command, "-F", f"file=@{path}", f"{deployment.url}{patient.path}/recordings"]
    )
    return json.loads(reply)["id"]


def follow(deployment, receiver, files, must_alert):
    """Posts each file for a patient of its own. Those with "wheeze" in their name must be found to wheeze."""
    admin = deployment.add_admin(f"admin-{must_alert}@clinic.example")
    webhook = admin.post("/v1/webhooks", {"url": receiver.url})
    secret, clinician = webhook["secret"], admin.add_user(f"clinician-{must_alert}@clinic.example")
    patients = {path.name: clinician.enrol(name="Simulated Secretname") for path in files}
    recordings = {path.name: post_with_curl(deployment, patients[path.name], path) for path in files}

    for name, patient in patients.items():
        assert analysed(patient.phone, recordings[name])["status"] == "analyzed"
        (entry,) = patient.history()
        percents = [breath["wheeze_percent"] for breath in entry["analysis"]["breaths"]]
        assert len(percents) > 1
        assert entry["analysis"]["wheeze_detected"] == any(percents), name
        if name != KNOWN_MISS:
            assert any(percents) == ("wheeze" in name), name

    def messages():
        verified = [Webhook(secret).verify(request.body, request.headers) for request in receiver.requests]
        return [message for message in verified if message["data"]["patient_id"] == patients[must_alert].id]

    (message,) = wait_until(messages, "the webhook")
    assert (message["type"], message["data"]["rule"]) == ("alert.opened", "wheeze")
    assert message["data"]["evidence_ids"] == [recordings[must_alert]]
    secrets = ["Secretname", secret, admin.token, patients[must_alert].phone.token]
    assert not [each for each in secrets if each in deployment.log.read_text()]
    admin.delete(f"/v1/webhooks/{webhook['id']}")


def test_real_recordings_reach_the_history_and_a_wheeze_reaches_the_receiver(
    real_uploads, deployment, receiver
):
    files = sorted(real_uploads.glob("*.wav"))
    assert len(files) == 4
    follow(deployment, receiver, files, must_alert="child-wheeze.wav")


def test_simulated_recordings_take_the_same_path(deployment, receiver, tmp_path):
    files = {tmp_path / "clear.wav": 0, tmp_path / "wheeze.wav": 30}
    for path, percent in files.items():
        path.write_bytes(simulate(seed=1, wheeze_percent=percent).wav_bytes())
    follow(deployment, receiver, files, must_alert="wheeze.wav")
