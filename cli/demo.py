"""`sibilus demo`."""

import tempfile
from functools import partial
from typing import Any

import typer

from cli.installation import fail, installation
from cli.service import Port, gateway, listening, local_url


def demo(port: Port = 8000) -> None:
    """Run a clinic of simulated patients. It keeps to a temporary folder, which goes when it stops."""
    from rich.console import Console
    from rich.progress import track

    from services.demo.cover import add_nurse_on_call
    from services.demo.mail import show_emails
    from services.demo.month import populate
    from services.recordings.sandbox import NotStarted
    from services.sign_in import links, pairing

    with (
        listening("127.0.0.1", port) as listener,
        tempfile.TemporaryDirectory(prefix="sibilus-demo-") as folder,
    ):
        url = local_url(listener)
        # Whatever the environment says, simulated patients stay out of a real installation.
        apart: dict[str, Any] = {
            "data_dir": folder,
            "database_url": None,
            "broker_url": None,
            "storage_url": None,
            # Nor does the demo use that installation's mail server, monitor or sign-on provider.
            **dict.fromkeys(("smtp_url", "email_from", "heartbeat_url", "oidc_issuer", "oidc_client_id")),
        }
        with installation(**apart, public_url=url, log_level="WARNING") as clinic:
            try:
                cast = populate(
                    clinic, partial(track, description="Simulating a month", console=Console(stderr=True))
                )
            except NotStarted as error:
                fail(str(error))
            nurse_id = add_nurse_on_call(clinic)
            with clinic.writing() as tx:
                nurse = links.invite(tx, nurse_id)
                dashboard = links.sign_in_link(tx, cast.admin_id)
                phone = pairing.issue_code(tx, cast.patient_ids[0]).url
            show_emails(clinic, typer.echo)
            with gateway(clinic) as server:
                typer.echo(
                    "\nSibilus is running with simulated patients. Ctrl-C stops it and deletes them.\n"
                    "Its emails are printed here, and not sent.\n\n"
                    f"  Dashboard:      {dashboard}\n"
                    f"  Nurse on call:  {nurse}\n"
                    "                  (in a private window: sets a password, and can then add a second factor)\n"
                    f"  Patient's page: {phone}\n"
                    f"  API reference:  {url}/docs\n\n"
                    f"  curl -H 'Authorization: Bearer {cast.token}' {url}/v1/worklist\n"
                )
                server.run([listener])
