"""How to connect to each kind of database.

Each has two engines: one for transactions, and one for the look-ups of ``Database.glance``.
"""

import sqlite3
from functools import partial
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event

_NO_TRANSACTION: dict[str, Any] = {
    "isolation_level": "AUTOCOMMIT",
    "skip_autocommit_rollback": True,
}
_PRAGMAS = (
    "journal_mode=WAL",
    "foreign_keys=ON",
    "journal_size_limit=67108864",  # the log shrinks again after a large model
    "cache_size=-16000",  # kB; holds the rows that searches scan
)


def sqlite(url: URL) -> tuple[Engine, Engine]:
    create = partial(
        create_engine,
        url,
        connect_args={"timeout": 30},
        pool_size=10,
        max_overflow=-1,
        pool_use_lifo=True,
    )
    engine, glancer = create(), create(**_NO_TRANSACTION)
    event.listen(engine, "connect", _configure_sqlite)
    event.listen(glancer, "connect", _configure_sqlite)
    event.listen(engine, "begin", _begin_sqlite)
    return engine, glancer


def postgresql(url: URL) -> tuple[Engine, Engine]:
    create = partial(
        create_engine,
        url.set(drivername="postgresql+psycopg"),
        pool_size=10,
        max_overflow=20,
        connect_args={
            "connect_timeout": 5,
            "client_encoding": "utf8",
            "tcp_user_timeout": 60_000,
            "keepalives_idle": 30,
            "keepalives_interval": 10,
            "keepalives_count": 3,
        },
    )
    engine, glancer = create(pool_pre_ping=True), create(**_NO_TRANSACTION)
    event.listen(engine, "do_connect", _connect_watched)
    event.listen(glancer, "do_connect", _connect_watched)
    event.listen(glancer, "connect", _receive_binary)
    return engine, glancer


def _configure_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    connection.isolation_level = None  # the driver must leave BEGIN to us
    for pragma in _PRAGMAS:
        connection.execute(f"PRAGMA {pragma}")


def _begin_sqlite(connection: Connection) -> None:
    immediate = connection.get_execution_options().get("immediate")
    connection.exec_driver_sql("BEGIN IMMEDIATE" if immediate else "BEGIN")


def _connect_watched(_dialect: Any, _record: Any, _args: Any, address: dict[str, Any]) -> Any:
    from bseplus_store.silence import WatchedConnection  # SQLite's users need not import psycopg

    return WatchedConnection.open(**address)


def _receive_binary(connection: Any, _: Any) -> None:
    """Otherwise a spectrum travels in hexadecimal, and takes three times as long."""
    connection.cursor = partial(connection.cursor, binary=True)
