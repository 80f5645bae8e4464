"""The one message that the API and the workers exchange: "look at job N".

It carries no state, so it may be lost or repeated. Idle workers send it to themselves for any
job that is left waiting.
"""

import logging
import ssl
from pathlib import Path
from urllib.parse import parse_qsl, urlencode

from celery import Celery
from kombu import Connection
from kombu.exceptions import KombuError
from redis import RedisError

from bseplus.errors import InputError

TASK = "bseplus.look_at_job"
SHARED_QUEUE = "bseplus"

_UNREACHABLE = (KombuError, RedisError, OSError)
_log = logging.getLogger(__name__)


class Broker:
    def __init__(self, url: str, ca_file: Path | None = None) -> None:
        """``ca_file`` adds to the authorities that the system trusts, for ``rediss://``."""
        if not url.startswith(("redis://", "rediss://", "redis+socket://")):
            raise InputError("BSEPLUS_BROKER_URL must start with redis:// or rediss://.")
        if url.startswith("rediss://"):
            url = _verifying(url, ca_file)
        elif ca_file:
            raise InputError("BSEPLUS_BROKER_CA_FILE needs a BSEPLUS_BROKER_URL with rediss://.")
        self.app = Celery("bseplus", broker=url, set_as_current=False)
        self.app.conf.update(
            task_default_queue=SHARED_QUEUE,
            task_ignore_result=True,
            # Acknowledge early: the database, not redelivery, brings a lost job back.
            task_acks_late=False,
            worker_disable_prefetch=True,
            worker_prefetch_multiplier=1,
            worker_enable_remote_control=False,
            worker_hijack_root_logger=False,
            worker_redirect_stdouts=False,
            accept_content=["json"],
            broker_connection_retry_on_startup=True,
            broker_connection_max_retries=None,
            broker_transport_options={
                "socket_connect_timeout": 2,
                "socket_timeout": 5,
                "socket_keepalive": True,
                # An idle consumer hears from the broker every second, and reconnects when the
                # answer is this late. Keep-alives alone would be answered by a proxy.
                "health_check_interval": 5,
            },
        )

    def notify(self, job_id: int, queue: str = SHARED_QUEUE) -> bool:
        """Send the message, and return whether the broker took it."""
        try:
            with self._connect() as connection:
                self.app.send_task(TASK, (job_id,), queue=queue, connection=connection, retry=False)
        except _UNREACHABLE as error:
            _log.warning("Cannot reach the broker; job %d stays in the queue: %s", job_id, error)
            return False
        return True

    def reachable(self) -> bool:
        return self.trouble() is None

    def trouble(self) -> str | None:
        """Why a new connection fails, if it does."""
        try:
            with self._connect() as connection:
                connection.connect()
        except _UNREACHABLE as error:
            return str(error)
        return None

    def _connect(self) -> Connection:
        options = {"max_retries": 0, "socket_timeout": 2}
        return self.app.connection_for_write(transport_options=options)


def _verifying(url: str, ca_file: Path | None) -> str:
    """Kombu checks no certificate unless it is told to. What the URL says itself prevails."""
    options = {"ssl_cert_reqs": "required"}  # redis-py then checks the host's name too
    if ca_file:
        try:
            ssl.create_default_context(cafile=ca_file)
        except OSError:
            raise InputError(f"BSEPLUS_BROKER_CA_FILE: {ca_file} has no PEM certificate.") from None
        options["ssl_ca_certs"] = str(ca_file.absolute())
    address, _, query = url.partition("?")
    return f"{address}?{urlencode(options | dict(parse_qsl(query)))}"
