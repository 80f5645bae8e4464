"""Transactions, on SQLite or PostgreSQL."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar, TypeVarTuple

from sqlalchemy import URL, Connection, func, make_url, select
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.orm import Session

from bseplus.errors import BseplusError, InputError
from bseplus_store import engines, migrations
from bseplus_store.settings import Settings

_ADVISORY_LOCK = int.from_bytes(b"bseplus")

Answer = TypeVar("Answer")
Arguments = TypeVarTuple("Arguments")


class Database:
    def __init__(self, url: str | URL, patience: float = 60) -> None:
        """PostgreSQL ends a write transaction that stalls for ``patience`` seconds."""
        self.patience = patience
        try:
            self.url = make_url(url)
        except (ArgumentError, ValueError):
            raise InputError("BSEPLUS_DATABASE_URL is not a URL.") from None
        backend = self.url.get_backend_name()
        if backend not in ("sqlite", "postgresql", "postgres"):
            raise InputError("BSEPLUS_DATABASE_URL must start with postgresql:// or sqlite:///.")
        self.embedded = backend == "sqlite"
        create = engines.sqlite if self.embedded else engines.postgresql
        self.engine, self._glancer = create(self.url)
        self.writer = self.engine.execution_options(immediate=True)

    @classmethod
    def at(cls, path: Path) -> "Database":
        """The SQLite database in a file."""
        return cls(URL.create("sqlite", database=str(path)))

    @classmethod
    def open(cls, settings: Settings, *, migrate: bool = True) -> "Database":
        """Connect to the configured database, and bring its schema up to date."""
        if settings.database_url:
            db = cls(settings.database_url, settings.lease_seconds)
        else:
            settings.data.mkdir(mode=0o700, parents=True, exist_ok=True)
            db = cls.at(settings.sqlite_file)
        try:
            if migrate:
                db.migrate()
            else:
                db.engine.connect().close()
        except DBAPIError as error:
            raise BseplusError(f"Cannot open the database {db.url}: {error.orig}") from None
        return db

    def migrate(self, revision: str = "head") -> None:
        with self.write() as session:
            serialise(session)
            migrations.upgrade(session.connection(), revision)

    def read(self) -> Session:
        """A session for queries, to be used in a ``with`` block."""
        return Session(self.engine)

    def glance(
        self, query: Callable[[Connection, *Arguments], Answer], *args: *Arguments
    ) -> Answer:
        """Call a function that only reads. Cheaper than ``read``, as there is no transaction and
        the connection is not tested first: if it is found dead, the function is called again."""
        try:
            with self._glancer.connect() as connection:
                return query(connection, *args)
        except DBAPIError as error:
            if not error.connection_invalidated:
                raise
        with self._glancer.connect() as connection:
            return query(connection, *args)

    @contextmanager
    def write(self) -> Iterator[Session]:
        """One transaction. On SQLite it holds the write lock from its start."""
        with Session(self.writer, expire_on_commit=False) as session, session.begin():
            if not self.embedded:
                # A node that freezes or vanishes inside a transaction must not keep its locks.
                setting = "idle_in_transaction_session_timeout"
                session.execute(select(func.set_config(setting, f"{self.patience:.0f}s", True)))
            yield session

    def close(self) -> None:
        self.engine.dispose()
        self._glancer.dispose()


def serialise(session: Session) -> None:
    """Wait for every other transaction that called this. SQLite's writers always do."""
    if session.get_bind().dialect.name == "postgresql":
        session.execute(select(func.pg_advisory_xact_lock(_ADVISORY_LOCK)))


def now(session: Session) -> datetime:
    """The time at the database, so that leases do not depend on the clocks of the nodes."""
    if session.get_bind().dialect.name == "postgresql":
        moment: datetime = session.execute(select(func.clock_timestamp())).scalar_one()
        return moment.astimezone(UTC)
    return datetime.now(UTC)
