"""One user's re-broadening, alone and just after another user has abandoned ten scans.

    python -m benchmarks.abandoned_scans [RESULT_DIR]

The spectrum is the first of a folder that `bseplus compute` wrote; without one, MoS2 is computed
with the quick preset. Each scan has 40 values of the scissors. The clients leave once the first is
at work and the others wait. Exits 1 if the median then takes more than twice its usual time.
"""

import argparse
import contextlib
import itertools
import socket
import statistics
import sys
import tempfile
import time
from pathlib import Path

import httpx

import bseplus
from tests.service.records import store_folder, upload
from tests.stack import PATIENCE, Stack, wait_for

JOB = {"material": {"builtin": "MoS2"}, "q_points": [{"magnitude": 0.06}]}
SCANS = 10
TARGET = 2.0


def abandon_scans(stack: Stack, scissors: float) -> None:
    values = ",".join(f"{scissors + n / 100:.3f}" for n in range(1, 41))
    path = f"/api/v1/spectra/1/scan?measurement=1&parameter=scissors&values={values}"
    head = f"GET {path} HTTP/1.1\r\nHost: localhost\r\n"
    head += f"Authorization: Bearer {stack.settings['token']}\r\n"
    with contextlib.ExitStack() as connections:
        for number in range(SCANS):
            connection = socket.create_connection(("127.0.0.1", stack.http.base_url.port))
            connections.enter_context(connection)
            connection.sendall(f"{head}X-Request-Id: {number}\r\n\r\n".encode())

        def at_work() -> bool:
            replies = [stack.http.get(f"/requests/{number}") for number in range(SCANS)]
            return all(r.is_success for r in replies) and any(r.json()["fraction"] for r in replies)

        wait_for(at_work, "the scans to begin", stack.logs)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?", metavar="RESULT_DIR")
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as work, Stack(work, login=True, worker=False) as stack:
        folder = args.folder or Path(work, "result")
        if not args.folder:
            bseplus.compute(JOB, folder)
        with stack.database() as db:
            spectrum = store_folder(db, folder).spectra[0]
        stack.use_account("reader")
        reader = httpx.Client(
            base_url=stack.http.base_url,
            headers=stack.http.headers,
            timeout=PATIENCE,
            trust_env=False,
        )
        stack.use_account("scanner")
        points = zip(spectrum.curves.energy, spectrum.curves.loss["bse_plus"], strict=True)
        table = "energy (eV),counts\n" + "".join(f"{e},{loss}\n" for e, loss in points)
        labels = {"material": spectrum.crystal.formula, "q": spectrum.q.magnitude}
        upload(stack.http, table, **labels).raise_for_status()
        widths = itertools.count(spectrum.eta0 + 0.001, 0.001)  # the server keeps what it has made

        def rebroaden() -> float:
            start = time.perf_counter()
            reader.get("/spectra/1", params={"eta0": next(widths)}).raise_for_status()
            return time.perf_counter() - start

        rebroaden()  # the first loads the libraries
        usual, after = [], []
        for _ in range(args.repeats):
            usual.append(rebroaden())
            abandon_scans(stack, spectrum.scissors)
            after.append(rebroaden())
            # This comparison waits in the scans' queue, so the next round starts on an idle server.
            stack.http.get("/spectra/1/comparison?measurement=1").raise_for_status()
    ratio = statistics.median(after) / statistics.median(usual)
    for name, times in (("alone", usual), (f"after {SCANS} abandoned scans", after)):
        print(f"{name}: median {statistics.median(times):.2f} s, longest {max(times):.2f} s")
    print(f"ratio of the medians: {ratio:.2f}")
    return int(ratio > TARGET)


if __name__ == "__main__":
    sys.exit(main())
