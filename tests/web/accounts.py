"""A password account and its authenticator app, driven through the test client."""

import re
from datetime import timedelta
from uuid import UUID

import pyotp
from fastapi.testclient import TestClient

from services.sign_in import links
from tests.web.visitors import PASSWORD


class Account:
    """Each of `accept_invitation` and `sign_in` begins with an empty browser."""

    def __init__(self, ward, user):
        self.ward, self.user = ward, user
        self.http = TestClient(ward.app)
        self.key = None

    def accept_invitation(self):
        with self.ward.clinic.writing() as tx:
            link = links.invite(tx, UUID(self.user.id))
        return self.set_password(link)

    def set_password(self, link, password=PASSWORD):
        self.http.cookies.clear()
        path = link.removeprefix(self.ward.clinic.settings.public_url)
        return self.http.post(path, data={"password": password, "repeated": password})

    def sign_in(self, password=PASSWORD, **more):
        self.http.cookies.clear()
        return self.http.post("/sign-in", data={"email": self.user.email, "password": password, **more})

    def submit(self, page, action, **fields):
        """Sends a form of `page`, with that page's hidden inputs."""
        hidden = dict(re.findall(r'type="hidden" name="(csrf|next)" value="([^"]*)"', page.text))
        assert f'action="{action}"' in page.text
        return self.http.post(action, data=hidden | fields)

    def scan(self, page):
        self.key = re.search(r'id="totp-key">([^<]+)', page.text)[1].replace(" ", "")

    def next_code(self):
        """Waits for the app to show a new code."""
        self.ward.now += timedelta(seconds=30)
        return pyotp.TOTP(self.key).at(self.ward.now)

    def add_app(self, **fields):
        """From the account page. Returns the recovery codes."""
        page = self.http.get("/account/second-factor")
        self.scan(page)
        fields = {"code": self.next_code(), "password": PASSWORD} | fields
        return recovery_codes_in(self.submit(page, "/account/second-factor", **fields).text)

    def give(self, code):
        return self.http.post("/second-factor", data={"code": code})

    @property
    def is_in(self):
        return self.http.get("/", follow_redirects=False).status_code == 200


def recovery_codes_in(text):
    return re.findall(r"\b[0-9A-Z]{4}(?:-[0-9A-Z]{4}){3}\b", text)
