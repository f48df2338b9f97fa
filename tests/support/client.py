"""The API as its callers see it, over a test client or a real connection."""


class Caller:
    """Holds a token. Each call checks the status and returns the JSON."""

    def __init__(self, http, token):
        self.http = http
        self.token = token

    def send(self, method, path, headers=None, **options):
        return self.http.request(
            method, path, headers={"authorization": f"Bearer {self.token}"} | (headers or {}), **options
        )

    def call(self, method, path, status, **options):
        reply = self.send(method, path, **options)
        assert reply.status_code == status, reply.text
        return reply.json() if reply.content else None

    def get(self, path, status=200, **params):
        return self.call("GET", path, status, params=params)

    def post(self, path, body=None, status=201, **options):
        return self.call("POST", path, status, json=body, **options)

    def put(self, path, body, status=200):
        return self.call("PUT", path, status, json=body)

    def patch(self, path, body, status=200):
        return self.call("PATCH", path, status, json=body)

    def delete(self, path, status=204):
        return self.call("DELETE", path, status)

    def add_user(self, email, role="clinician"):
        user = self.post("/v1/users", {"email": email, "role": role})
        colleague = Caller(self.http, self.post(f"/v1/users/{user['id']}/tokens", {"name": "test"})["token"])
        colleague.id = user["id"]
        return colleague

    def enrol(self, **details):
        usual = {"name": "Simulated patient", "birth_date": "1990-05-17", "personal_best_pef_l_min": 500}
        return Patient(self, self.post("/v1/patients", usual | details)["id"])


class Patient:
    """An enrolled patient with a paired phone. `at` is a datetime, or left out for now."""

    def __init__(self, clinician, patient_id):
        self.clinician = clinician
        self.id = patient_id
        self.path = f"/v1/patients/{patient_id}"
        device = clinician.post(f"{self.path}/devices", {"name": "phone"})
        self.device_id = device["id"]
        self.phone = Caller(clinician.http, device["token"])

    def blow(self, pef_l_min=None, at=None, **values):
        blows = [{"pef_l_min": pef_l_min, **values}]
        return self.phone.post(
            f"{self.path}/spirometry", {"blows": blows, "measured_at": at and at.isoformat()}
        )

    def diary(self, at=None, **answers):
        return self.phone.post(f"{self.path}/diary", answers | {"recorded_at": at and at.isoformat()})

    def upload(self, audio, at=None, status=202, headers=None, **params):
        params |= {"recorded_at": at.isoformat()} if at else {}
        return self.phone.call(
            "POST", f"{self.path}/recordings", status, content=audio, params=params, headers=headers
        )

    def alerts(self, rule=None, **filters):
        found = self.clinician.get("/v1/alerts", patient_id=self.id, **filters)["items"]
        return [alert for alert in found if rule in (None, alert["rule"])]

    def alert(self, rule):
        (only,) = self.alerts(rule)
        return only

    def cases(self, **filters):
        return self.clinician.get("/v1/cases", patient_id=self.id, **filters)["items"]

    def case(self):
        """The newest."""
        return self.cases()[0]

    def status(self):
        return self.phone.get(f"{self.path}/status")

    def history(self, **filters):
        return self.clinician.get(f"{self.path}/history", **filters)["items"]
