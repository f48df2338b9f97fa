"""Whoever is on call."""


class Rota:
    """A working-day endpoint, a pager and a backup."""

    def __init__(self, ward, receiver):
        self._ward, self._receiver = ward, receiver
        ward.add_webhook(f"{receiver.url}/day")
        ward.add_webhook(f"{receiver.url}/pager", format="pagerduty", routing_key="key")
        ward.add_webhook(f"{receiver.url}/backup", backup=True)

    def heard(self, path="/day"):
        """Each message's step and severity."""
        return [
            (each["type"].removeprefix("alert."), each["data"]["severity"]) for each in self._messages(path)
        ]

    def pages(self):
        """Each PagerDuty event's action and episode."""
        return [(each["event_action"], each["dedup_key"][-1]) for each in self._messages("/pager")]

    def _messages(self, path):
        self._ward.deliver()
        return self._receiver.messages(path)


def act(ward, alert, step, **body):
    return ward.clinician.post(f"/v1/alerts/{alert['id']}/{step}", body, status=200)
