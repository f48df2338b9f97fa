"""An OpenID Connect provider in a process of its own: oidc-provider-mock, which is built on Authlib's server."""

import subprocess
import sys

import httpx

from tests.support.servers import free_port, wait_until


class Provider:
    """It takes only registered clients with the right secret, and signs in whichever subject is named."""

    def __enter__(self):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        options = ["--port", str(port), "--require-registration", "true", "--require-nonce", "true"]
        self._process = subprocess.Popen(
            [sys.executable, "-m", "oidc_provider_mock", *options],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self.http = httpx.Client(base_url=self.url, trust_env=False, timeout=60)
        wait_until(self._answers, "the sign-on provider")
        return self

    def __exit__(self, *_):
        self.http.close()
        self._process.kill()
        self._process.wait()

    def settings(self, public_url):
        """Registers a client, and returns the settings of an installation at `public_url`."""
        client = self.http.post(
            "/oauth2/clients", json={"redirect_uris": [f"{public_url}/sso/callback"]}
        ).json()
        return {
            "public_url": public_url,
            "oidc_issuer": self.url,
            "oidc_client_id": client["client_id"],
            "oidc_client_secret": client["client_secret"],
        }

    def describe(self, subject, **claims):
        self.http.put(f"/users/{subject}", json=claims).raise_for_status()

    def authorize(self, url, **form):
        """Answers the provider's form, and returns the address that it sends the browser back to."""
        return self.http.post(url, data=form).headers["location"]

    def _answers(self):
        assert self._process.poll() is None, "the sign-on provider did not start"
        try:
            return self.http.get("/jwks").is_success
        except httpx.TransportError:
            return False
