"""A push service and its browsers. It follows RFC 8291 and RFC 8292 by itself, without the sender's libraries."""

import base64
import json
import os
import re
import time

from cryptography.exceptions import InvalidSignature, InvalidTag
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from tests.support.receiver import Receiver


def _encode(raw):
    return base64.urlsafe_b64encode(raw).decode().rstrip("=")


def _decode(text):
    return base64.urlsafe_b64decode(text + "==")


def _point(key):
    return key.public_key().public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)


def _public_key(point):
    return ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), point)


class Browser:
    def __init__(self, server_key=None):
        self.server_key, self.messages = server_key, []
        self.key, self.auth = ec.generate_private_key(ec.SECP256R1()), os.urandom(16)

    def keys(self):
        return {"p256dh": _encode(_point(self.key)), "auth": _encode(self.auth)}

    def decrypt(self, body):
        salt, sender, record = body[:16], body[21 : 21 + body[20]], body[21 + body[20] :]
        shared = self.key.exchange(ec.ECDH(), _public_key(sender))
        material = HKDF(SHA256(), 32, self.auth, b"WebPush: info\0" + _point(self.key) + sender).derive(
            shared
        )
        key = HKDF(SHA256(), 16, salt, b"Content-Encoding: aes128gcm\0").derive(material)
        nonce = HKDF(SHA256(), 12, salt, b"Content-Encoding: nonce\0").derive(material)
        padded = AESGCM(key).decrypt(nonce, record, None).rstrip(b"\0")
        assert padded.endswith(b"\2")
        return json.loads(padded[:-1])


class PushService(Receiver):
    """Set `status` to make it answer every well-formed push with that."""

    def __init__(self):
        super().__init__()
        self.reply, self.status, self._browsers = self._take, 201, {}

    def subscribe(self, server_key=None):
        """A new browser's `PushSubscription` JSON. With `server_key`, only that VAPID key may push to it."""
        endpoint = f"{self.url}/push/{os.urandom(8).hex()}"
        browser = self._browsers[endpoint] = Browser(server_key)
        return {"endpoint": endpoint, "expirationTime": None, "keys": browser.keys()}

    def messages(self, subscription):
        """The payloads that were signed properly, accepted and decrypted."""
        return self._browsers[subscription["endpoint"]].messages

    def _take(self, request):
        browser = self._browsers.get(self.url + request.path)
        if browser is None:
            return 404
        try:
            self._check_signature(request.headers.get("authorization", ""), browser)
        except (AssertionError, InvalidSignature, ValueError):
            return 403
        try:
            assert request.headers["content-encoding"] == "aes128gcm" and int(request.headers["ttl"]) > 0
            message = browser.decrypt(request.body)
        except (AssertionError, InvalidTag, KeyError, ValueError):
            return 400
        if self.status == 201:
            browser.messages.append(message)
        return self.status

    def _check_signature(self, header, browser):
        found = re.fullmatch(r"vapid t=([\w-]+)\.([\w-]+)\.([\w-]+), ?k=([\w-]+)", header)
        assert found
        head, claims, signature, key = found.groups()
        assert browser.server_key in (None, key) and json.loads(_decode(head))["alg"] == "ES256"
        raw = _decode(signature)
        pair = encode_dss_signature(int.from_bytes(raw[:32]), int.from_bytes(raw[32:]))
        _public_key(_decode(key)).verify(pair, f"{head}.{claims}".encode(), ec.ECDSA(SHA256()))
        claimed = json.loads(_decode(claims))
        assert claimed["aud"] == self.url and claimed["sub"].startswith(("https://", "mailto:"))
        assert 0 < claimed["exp"] - time.time() <= 24 * 3600
