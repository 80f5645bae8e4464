"""A proxy on loopback that can speak TLS, and can go silent without closing anything."""

import asyncio
import contextlib
import threading


class Proxy:
    def __init__(self, target_port, tls=None):
        self._target = target_port
        self._era, self._silent = 0, False
        self._loop = asyncio.new_event_loop()
        self._writers = []
        start = asyncio.start_server(self._serve, "127.0.0.1", 0, ssl=tls)
        self._server = self._loop.run_until_complete(start)
        self.port = self._server.sockets[0].getsockname()[1]
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def before(self, url):
        return url.replace(f":{self._target}/", f":{self.port}/")

    def go_silent(self):
        self._silent = True

    def recover(self):
        """New connections work again. The old ones stay open and silent, as behind a NAT."""
        self._era, self._silent = self._era + 1, False

    async def _serve(self, reader, writer):
        era = self._era
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._target)
        self._writers += [writer, far_writer]

        async def relay(source, sink):
            with contextlib.suppress(OSError):
                while data := await source.read(2**16):
                    if era == self._era and not self._silent:
                        sink.write(data)
            if era == self._era and not self._silent:
                sink.close()

        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.gather(relay(reader, far_writer), relay(far_reader, writer))

    async def _stop(self):
        self._server.close()
        for writer in self._writers:
            writer.transport.abort()
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def close(self):
        asyncio.run_coroutine_threadsafe(self._stop(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
