"""Which certificate authorities Sibilus trusts when it calls another service."""

import os
import ssl

import certifi

from services.core.errors import Misconfigured


def tls_context() -> ssl.SSLContext:
    """Trusts the public authorities and the system's, and also those in SSL_CERT_FILE and SSL_CERT_DIR.

    httpx and OpenSSL would use either variable in place of the public authorities.
    """
    context = ssl.create_default_context(cafile=certifi.where())
    context.load_default_certs()
    # OpenSSL has read the file already, but it says nothing when it cannot use it.
    if file := os.environ.get("SSL_CERT_FILE"):
        try:
            context.load_verify_locations(file)
        except OSError:
            raise Misconfigured("SSL_CERT_FILE: is not a readable file of certificates in PEM form") from None
    return context
