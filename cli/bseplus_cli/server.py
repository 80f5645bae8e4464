"""``bseplus serve``: the API and the pages in this process, the broker and a worker beside it."""

import contextlib
import fcntl
import logging
import signal
import socket
import sys
from collections.abc import Iterator

from bseplus.errors import BseplusError
from bseplus_api.settings import ApiSettings
from bseplus_cli.children import embedded_broker, own_worker
from bseplus_store import accounts
from bseplus_store.broker import Broker
from bseplus_store.database import Database
from bseplus_worker.settings import WorkerSettings

_log = logging.getLogger(__name__)


def serve(settings: ApiSettings, worker: WorkerSettings | None) -> None:
    """Run until SIGINT or SIGTERM, and return once every child is gone."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))
    with contextlib.ExitStack() as stack:
        listener = stack.enter_context(_listen(settings.host, settings.port))
        broker_url = settings.broker_url
        if not broker_url:
            stack.enter_context(_sole_server(settings))
        db = stack.enter_context(contextlib.closing(Database.open(settings)))
        broker_url = broker_url or stack.enter_context(embedded_broker(settings))
        broker = Broker(broker_url, settings.broker_ca_file)
        if trouble := broker.trouble():
            _log.warning("Cannot reach the broker: %s", trouble)
        if worker:
            stack.enter_context(own_worker(worker, broker_url))
        _run_web(settings, db, broker, listener)


def _run_web(settings: ApiSettings, db: Database, broker: Broker, listener: socket.socket) -> None:
    # Imported here so that the worker starts up meanwhile.
    import uvicorn

    import bseplus_frontend
    from bseplus_api.app import create_app
    from bseplus_api.service import Service

    app = create_app(Service(settings, db, broker))
    bseplus_frontend.mount(app)
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        proxy_headers=bool(settings.trusted_proxies),
        forwarded_allow_ips=settings.trusted_proxies,
        timeout_graceful_shutdown=5,
    )
    _greet(settings, db, listener.getsockname()[1])
    uvicorn.Server(config).run([listener])


def _greet(settings: ApiSettings, db: Database, port: int) -> None:
    host = socket.gethostname() if settings.host in ("0.0.0.0", "::") else settings.host
    lines = [
        f"bseplus is running at http://{f'[{host}]' if ':' in host else host}:{port}",
        f"Its data folder is {settings.data}. Ctrl-C stops it.",
    ]
    with db.read() as session:
        if settings.login_required and not accounts.everyone(session):
            lines.append("Nobody can log in yet: run `bseplus accounts add NAME --role admin`.")
    print(*lines, sep="\n", flush=True)


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        reason = str(error.strerror).partition(" (")[0]
        raise BseplusError(
            f"Cannot listen on {host}, port {port}: {reason}. Choose another --port or --host."
        ) from None


@contextlib.contextmanager
def _sole_server(settings: ApiSettings) -> Iterator[None]:
    settings.data.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (settings.data / "serve.lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BseplusError(
                f"Another `bseplus serve` is using {settings.data}. Stop it, or change --data."
            ) from None
        yield
