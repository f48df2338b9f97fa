"""Real servers on free loopback ports, started and stopped by whoever needs them."""

import atexit
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from contextlib import contextmanager, suppress
from functools import cache
from itertools import cycle
from pathlib import Path
from urllib.parse import urlsplit

import psycopg
import redis

_BLOCK = 400


class ProgramMissing(Exception):
    pass


def free_port():
    """A port that stays free while its server starts or restarts.

    The system hands its own free ports to any connection or other test process, so these lie below its range.
    """
    return next(port for port in _own_ports() if _can_bind(port))


@cache
def _own_ports():
    """A block of ports, in turn. Listening on the one before it keeps other test processes out of the block."""
    for first in range(20_000, 32_000, _BLOCK):
        with suppress(OSError):
            atexit.register(socket.create_server(("127.0.0.1", first)).close)
            return cycle(range(first + 1, first + _BLOCK))
    raise OSError("every block of ports is taken")


def _can_bind(port):
    with socket.socket() as probe, suppress(OSError):
        probe.bind(("127.0.0.1", port))
        return True
    return False


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition, what, timeout_s=90, interval_s=0.05):
    """The first true value of `condition`. The timeout only ends a test that would never finish."""
    deadline = time.monotonic() + timeout_s
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(interval_s)
    return found


def descendants(pid):
    """The ids of the processes that `pid` started, and theirs, with each one's command line."""
    table = subprocess.run(
        ["ps", "-Awwo", "pid=,ppid=,args="], capture_output=True, text=True, check=True
    ).stdout
    rows = [line.split(None, 2) for line in table.splitlines()]
    found, parents = {}, {pid}
    while children := {int(row[0]): row[-1] for row in rows if int(row[1]) in parents}:
        found, parents = found | children, set(children)
    return found


@contextmanager
def frozen(*pids):
    """The processes keep their connections open, and answer nothing."""
    try:
        send_signal(signal.SIGSTOP, *pids)
        yield
    finally:
        send_signal(signal.SIGCONT, *pids)


def send_signal(number, *pids):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


def postgres_program(name):
    """Debian keeps the server's programs off the PATH."""
    installed = sorted(
        Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), key=lambda path: float(path.parts[-3])
    )
    if found := (installed[-1] if installed else shutil.which(name)):
        return str(found)
    raise ProgramMissing("PostgreSQL is not installed")


class Postgres:
    def __init__(self, *, fsync=False, host="127.0.0.1"):
        initdb = postgres_program("initdb")
        self.port = free_port()
        self.fsync, self.host = fsync, host
        self.folder = Path(tempfile.mkdtemp(prefix="sibilus-postgres-"))
        # PostgreSQL refuses to run as root.
        self._user = "nobody" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self.folder, self._user)
        self._run(initdb, "-U", "sibilus", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        (self.folder / "pg_hba.conf").write_text("host all all samenet trust\n")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        if (self.folder / "postmaster.pid").exists():
            self.stop()
        shutil.rmtree(self.folder)

    def start(self):
        options = f"-p {self.port} -h {self.host} -k '' -c max_connections=200 -c fsync={'on' if self.fsync else 'off'}"
        self._run(postgres_program("pg_ctl"), "start", "-w", "-o", options, "-l", self.folder / "log")

    def stop(self):
        """As a crash would: no checkpoint, and every connection cut."""
        self._run(postgres_program("pg_ctl"), "stop", "-w", "-m", "immediate")

    def pids(self):
        postmaster = int((self.folder / "postmaster.pid").read_text().split()[0])
        return [postmaster, *descendants(postmaster)]

    def create_database(self, template_url=None):
        name = f"sibilus_{uuid.uuid4().hex}"
        template = template_url.rpartition("/")[2] if template_url else "template0"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return self._url(name)

    def drop_database(self, url):
        """Done at once, it spares the disk: the files go before the system has written them."""
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"DROP DATABASE {url.rpartition('/')[2]} WITH (FORCE)")

    def _url(self, name):
        return f"postgresql://sibilus@{self.host}:{self.port}/{name}"

    def _run(self, *command):
        subprocess.run(
            [*command, "-D", self.folder], user=self._user, cwd="/", check=True, stdout=subprocess.DEVNULL
        )


@contextmanager
def pgbouncer(database_url):
    """The address of the same database through PgBouncer, which gives each transaction the next server process."""
    if not (program := shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")):
        raise ProgramMissing("PgBouncer is not installed")
    direct, port = urlsplit(database_url), free_port()
    with tempfile.NamedTemporaryFile("w", suffix=".ini") as config:
        config.write(
            f"[databases]\n* = host=127.0.0.1 port={direct.port} user={direct.username}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\nserver_round_robin = 1\n"
        )
        config.flush()
        Path(config.name).chmod(0o644)
        user = "nobody" if os.geteuid() == 0 else None
        with subprocess.Popen([program, "--quiet", config.name], user=user, cwd="/") as process:
            try:
                wait_until(lambda: is_listening(port), "PgBouncer")
                yield database_url.replace(f":{direct.port}/", f":{port}/")
            finally:
                process.kill()


class Redis:
    """Keeps nothing on disk, so a restart wipes it. `options` are added to its command line."""

    def __init__(self, *options, host="127.0.0.1"):
        if shutil.which("redis-server") is None:
            raise ProgramMissing("Redis is not installed")
        self.port = free_port()
        self.url = f"redis://{host}:{self.port}/0"
        self.options, self.host = options, host
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        command = [
            "redis-server",
            "--bind",
            self.host,
            "--port",
            str(self.port),
            "--save",
            "",
            "--appendonly",
            "no",
            *map(str, self.options),
        ]
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=tempfile.gettempdir())
        wait_until(self._answers, "Redis")

    def stop(self):
        self.process.kill()
        self.process.wait()

    def _answers(self):
        try:
            with redis.Redis.from_url(self.url) as client:
                return client.ping()
        except redis.ConnectionError:
            return False


class S3:
    """moto's S3 server with one new bucket. It keeps its objects across `stop` and `start`."""

    def __init__(self, host="127.0.0.1"):
        self.port, self.host = free_port(), host
        self.bucket = f"audio-{uuid.uuid4().hex}"
        self.url = f"s3://{self.bucket}/clinic"
        self.environment = {
            "AWS_ENDPOINT_URL": f"http://{host}:{self.port}",
            "AWS_ENDPOINT_URL_S3": f"http://{host}:{self.port}",
            "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS": "false",
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": "*",
        }
        self._server = None

    def __enter__(self):
        import boto3
        from botocore.config import Config

        self.start()
        self.client = boto3.session.Session("test", "test", region_name="us-east-1").client(
            "s3", endpoint_url=self.environment["AWS_ENDPOINT_URL"], config=Config(proxies={})
        )
        self.client.create_bucket(Bucket=self.bucket)
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        from moto.server import ThreadedMotoServer

        self._server = ThreadedMotoServer(self.host, self.port, verbose=False)
        self._server.start()

    def stop(self):
        server, self._server = self._server, None
        if server:
            server.stop()

    def stored(self):
        return [each["Key"] for each in self.client.list_objects_v2(Bucket=self.bucket).get("Contents", ())]
