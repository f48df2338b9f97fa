"""Celery on Redis. A message says only "there is work": losing or repeating one loses or repeats nothing."""

import logging
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import get_args
from urllib.parse import urlsplit

import redis
from celery import Celery
from kombu.exceptions import KombuError

from services.core.clinic import Clinic, Queue
from services.core.errors import Misconfigured
from services.core.settings import Settings
from workers.broker_tls import check_options, probe_for_fault, tls_fault
from workers.schedule import start_tidying
from workers.threads import Crew, stop

log = logging.getLogger(__name__)

QUEUES: tuple[Queue, ...] = get_args(Queue)
SOCKET_TIMEOUT_S = 2
SHORTEST_GAP_S, LONGEST_GAP_S = 0.05, 0.4
"""Between wake-ups for analysis. A woken worker empties the queue, so the gap doubles while a burst lasts."""


def make_celery(settings: Settings) -> Celery:
    app = Celery("sibilus", broker=settings.broker_url, set_as_current=False)
    app.conf.update(
        task_ignore_result=True,
        task_publish_retry=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        broker_connection_timeout=SOCKET_TIMEOUT_S,
        broker_transport_options={
            "socket_timeout": SOCKET_TIMEOUT_S * 2,
            "socket_connect_timeout": SOCKET_TIMEOUT_S,
            "socket_keepalive": True,
            "health_check_interval": 5,
            "max_retries": 0,
            # A wake-up needs no acknowledgement in Redis. When one times out, Celery never frees that
            # message's place, and the worker takes no more work even after Redis is back.
            "ack_emulation": False,
        },
        worker_proc_alive_timeout=180,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
    )
    if urlsplit(settings.broker_url or "").scheme == "rediss":
        # Celery's default is to check nothing. Any `ssl_` options in the URL replace these, and there
        # the Redis client's own defaults apply, which check both.
        app.conf.broker_use_ssl = {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_check_hostname": True}
    return app


class Publisher:
    """Publishes wake-ups from threads of its own, so that a stalled Redis stalls no request."""

    def __init__(self, app: Celery) -> None:
        self.reachable = True
        self._app = app
        self._gap_s, self._calls = SHORTEST_GAP_S, 0
        self._crews = {queue: Crew("publisher", [partial(self._publish, queue)]) for queue in QUEUES}

    def wake(self, queue: Queue) -> None:
        if queue == "analysis":
            self._calls += 1
        self._crews[queue].wake()

    def stop(self) -> None:
        stop(self._crews.values(), within_s=1)

    def _publish(self, queue: Queue) -> bool:
        try:
            self._app.send_task(f"sibilus.{queue}", queue=queue, retry=False)
        except Exception as error:
            if self.reachable:
                cause = tls_fault(error) or type(error).__name__
                log.warning("the broker is unreachable (%s); work waits in the database", cause)
            self.reachable = False
        else:
            self.reachable = True
        if queue == "analysis":
            self._let_uploads_gather()
        return False

    def _let_uploads_gather(self) -> None:
        self._calls = 0
        time.sleep(self._gap_s)
        burst = self._calls >= self._gap_s / SHORTEST_GAP_S
        self._gap_s = min(2 * self._gap_s, LONGEST_GAP_S) if burst else SHORTEST_GAP_S


def require_sound_address(app: Celery) -> None:
    """A broker that is down passes, since work goes on without it. Whatever waiting cannot mend does not."""
    try:
        check_options(app.conf.broker_url)
        with app.connection_for_write() as connection:
            connection.transport.establish_connection()
    except (redis.AuthenticationError, redis.ResponseError, ValueError, TypeError) as error:
        raise Misconfigured(f"SIBILUS_BROKER_URL: {str(error).splitlines()[0]}") from None
    except (redis.RedisError, KombuError, OSError) as error:
        if fault := tls_fault(error) or probe_for_fault(app.conf.broker_url, SOCKET_TIMEOUT_S):
            raise Misconfigured(f"SIBILUS_BROKER_URL: {fault}") from None


@contextmanager
def waking_through_broker(clinic: Clinic) -> Iterator[Publisher]:
    app = make_celery(clinic.settings)
    require_sound_address(app)
    publisher, tidying = Publisher(app), start_tidying(clinic)
    clinic.wake = publisher.wake
    try:
        yield publisher
    finally:
        tidying.dismiss()
        publisher.stop()
