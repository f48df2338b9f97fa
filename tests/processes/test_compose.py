"""The compose file is valid, and the commands in it work when run as local processes. No image is built."""

import os
import re
import shutil
import ssl
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import yaml

from acoustics.simulate import simulate
from tests.support.client import Caller
from tests.support.deployment import Deployment, analysed
from tests.support.servers import ProgramMissing, free_port, wait_until

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def test_the_compose_file_follows_the_compose_specification():
    check = [
        sys.executable,
        "-m",
        "check_jsonschema",
        "--builtin-schema",
        "vendor.compose-spec",
        "docker-compose.yml",
    ]
    done = subprocess.run(check, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_no_secret_has_a_default_and_only_the_proxy_is_reachable():
    text = (ROOT / "docker-compose.yml").read_text()
    assert set(re.findall(r"\$\{\w+PASSWORD(..)", text)) == {":?"}
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["proxy"]
    assert re.search(r"^USER [1-9]", DOCKERFILE, re.MULTILINE)


def test_the_compose_commands_serve_a_clinic_over_https(postgres, tmp_path):
    if not (shutil.which("caddy") and shutil.which("redis-server")):
        raise ProgramMissing("Caddy or Redis is not installed")
    tls_port, redis_port = free_port(), free_port()
    database_url = postgres.create_database()

    with ExitStack() as stack:
        deployment = stack.enter_context(Deployment(tmp_path))

        def local(text):
            """The file's own words, with its variables filled in and its hosts and ports moved to this machine."""
            text = re.sub(
                r"\$\{DOMAIN[^}]*\}",
                f"localhost:{tls_port}",
                re.sub(r"\$\{\w+PASSWORD[^}]*\}", "secret", text),
            )
            moved = {
                "postgres:5432/sibilus": database_url.partition("@")[2],
                "redis:6379": f"127.0.0.1:{redis_port}",
                "gateway:": "127.0.0.1:",
                "0.0.0.0": "127.0.0.1",
                "8000": str(deployment.port),
                "${TLS:-internal}": "internal",
            }
            return re.sub("|".join(map(re.escape, moved)), lambda found: moved[found[0]], text)

        def start(command, **environment):
            process = subprocess.Popen(
                command, env=os.environ | environment, cwd=tmp_path, stdout=subprocess.DEVNULL
            )
            stack.callback(process.wait)
            stack.callback(process.kill)

        def arguments(command):
            assert command[0] == "sibilus"
            return map(local, command[1:])

        start([*map(local, SERVICES["redis"]["command"]), "--bind", "127.0.0.1", "--port", str(redis_port)])
        deployment.environment |= {
            name: local(value) for name, value in SERVICES["gateway"]["environment"].items()
        }
        deployment.run(*arguments(SERVICES["migrate"]["command"]))
        deployment.spawn(*arguments(SERVICES["worker"]["command"]))
        deployment.wait_until_ready(deployment.spawn(*arguments(SERVICES["gateway"]["command"])))

        caddyfile = tmp_path / "Caddyfile"
        on_loopback = "admin off\n\tdefault_bind 127.0.0.1\n\tauto_https disable_redirects"
        caddyfile.write_text((ROOT / "deploy" / "Caddyfile").read_text().replace("admin off", on_loopback))
        proxy = {name: local(value) for name, value in SERVICES["proxy"]["environment"].items()}
        start(
            ["caddy", "run", "--config", caddyfile], **proxy, XDG_DATA_HOME=tmp_path, XDG_CONFIG_HOME=tmp_path
        )
        authority = tmp_path / "caddy/pki/authorities/local/root.crt"
        wait_until(lambda: authority.exists() and authority.stat().st_size, "the proxy's certificate")
        trust = ssl.create_default_context(cafile=authority)
        https = stack.enter_context(
            httpx.Client(base_url=f"https://localhost:{tls_port}", verify=trust, trust_env=False)
        )

        def through_the_proxy():
            with suppress(httpx.TransportError):
                return https.get("/readyz").is_success

        wait_until(through_the_proxy, "the proxy")
        patient = Caller(https, deployment.add_admin().token).enrol()
        recording = patient.upload(simulate(seed=1).wav_bytes())
        assert analysed(patient.phone, recording["id"])["status"] == "analyzed"

        image_check = re.search(r'CMD \["python", "-c", "(.*)"\]', DOCKERFILE)[1]
        subprocess.run([sys.executable, "-c", local(image_check)], check=True)
        deployment.run(*arguments(SERVICES["worker"]["healthcheck"]["test"][1:]))
