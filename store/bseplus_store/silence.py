"""A PostgreSQL connection that gives up on a server which has gone silent.

TCP's keep-alives notice a host that has vanished, but a proxy in between answers them itself. A
plain time-out would also end honest waits, as for a migration's lock. So after a silence, a second
connection asks the server whether it is still working for the first.
"""

import time
from collections.abc import Generator
from typing import Any, Self

import psycopg

SILENCE_SECONDS = 10.0

_AT_WORK = """
    SELECT 1 FROM pg_stat_activity WHERE pid = %s AND (
        state = 'active' AND wait_event_type IS DISTINCT FROM 'Client'
        OR state_change > clock_timestamp() - interval '1 second'  -- the reply is on its way
    )
"""


class WatchedConnection(psycopg.Connection[Any]):
    _address: dict[str, Any] | None = None  # None in the second connection, which asks no third

    @classmethod
    def open(cls, **address: Any) -> Self:
        connection = cls.connect(**address)
        connection._address = address
        return connection

    def wait(self, gen: Any, *args: Any, **options: Any) -> Any:
        return super().wait(self._watch(gen), *args, **options)

    def _watch(self, exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """psycopg tells an exchange ten times a second what its socket is ready for, if at all."""
        heard = time.monotonic()
        try:
            wanted = next(exchange)
            while True:
                ready = yield wanted
                if not ready and time.monotonic() - heard > SILENCE_SECONDS:
                    if not self._is_being_served():
                        self.pgconn.finish()
                        raise psycopg.OperationalError("the database has gone silent")
                    heard = time.monotonic()
                if ready:
                    heard = time.monotonic()
                wanted = exchange.send(ready)
        except StopIteration as end:
            return end.value

    def _is_being_served(self) -> bool:
        if self._address is None:
            return False
        try:
            with self.connect(**self._address, autocommit=True) as second:
                return bool(second.execute(_AT_WORK, [self.pgconn.backend_pid]).fetchone())
        except psycopg.Error:
            return False
