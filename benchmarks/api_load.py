"""Latency of search and fetch with 10,000 stored spectra and 20 clients on loopback.

    python -m benchmarks.api_load [--login] [--postgresql]

One real spectrum of 1,501 energies is stored under many materials, q and submitters. Each client
keeps one connection open and sends its next request as soon as it has read the last answer. The
clients share the machine with the server. Exits 1 if a 95th percentile reaches 100 ms or any
request fails.
"""

import argparse
import contextlib
import http.client
import random
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from urllib.parse import urlencode

import numpy as np
import psutil
from sqlalchemy import insert, text

from bseplus.jobs.job import Job
from bseplus.jobs.materials import BUILTINS
from bseplus.planning.resolve import resolve
from bseplus.spectra.results import Spectrum
from bseplus_store import jobs, spectra
from bseplus_store.database import Database
from bseplus_store.models import SpectrumBody
from tests.service.servers import Postgres
from tests.stack import TINY_JOB, Stack

TARGET_MS = 100
Q_PER_JOB = 10
PRESETS = ("quick", "standard", "paper")
PEOPLE = [f"user{number}" for number in range(12)]
WORDS = ("strained", "convergence", "figure", "thesis", "check", "series")
NOW = datetime.now(UTC)


def fill(db: Database, count: int, template: Spectrum) -> list[int]:
    rng, body, ids = random.Random(1), template.model_dump_json().encode(), []
    for start in range(0, count, Q_PER_JOB):
        material = rng.choice(list(BUILTINS))
        request = Job.parse(
            {
                "name": f"{material} {rng.choice(WORDS)} {start}",
                "material": {"builtin": material},
                "preset": rng.choice(PRESETS),
                "q_points": [{"magnitude": rng.random()} for _ in range(Q_PER_JOB)],
            }
        )
        plan = resolve(request)
        with db.write() as session:
            job, _ = jobs.submit(session, request, plan, rng.choice(PEOPLE), 1)
            jobs.end(session, job, "done")
            rows = [
                spectra.summarise(job, template.model_copy(update={"index": index, "q": q}))
                for index, q in enumerate(plan.q_points[: count - start])
            ]
            for row in rows:
                row.created_at = NOW - timedelta(days=365 * (1 - start / count))
            session.add_all(rows)
            session.flush()
            session.execute(
                insert(SpectrumBody), [{"spectrum_id": r.id, "data": body} for r in rows]
            )
            ids += [row.id for row in rows]
    return ids


def random_search(rng: random.Random) -> str:
    q = rng.random()
    filters = rng.choice(
        [
            {},
            {"offset": 50 * rng.randrange(20)},
            {"formula": rng.choice(list(BUILTINS))},
            {"formula": rng.choice(list(BUILTINS)), "q_min": q, "q_max": q + 0.1},
            {"element": rng.choice(["Mo", "Se", "W,S", "O"])},
            {"q_min": q, "q_max": q + 0.1},
            {"preset": rng.choice(PRESETS), "submitter": rng.choice(PEOPLE)},
            {"since": (NOW - timedelta(days=rng.randrange(365))).date()},
            {"text": rng.choice(WORDS)},
        ]
    )
    sort = rng.choice(["-created", "-created", "q", "formula", "name"])
    return f"/spectra?{urlencode(filters | {'sort': sort})}"


def client(stack: Stack, ids: list[int], requests: int, seed: int) -> list[tuple[str, float, bool]]:
    """The kind, the milliseconds and the success of each request."""
    rng, samples = random.Random(seed), []
    token = stack.settings.get("token")
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    connection = http.client.HTTPConnection("127.0.0.1", stack.http.base_url.port, timeout=30)
    for _ in range(requests):
        kind = rng.choice(["search", "fetch"])
        path = random_search(rng) if kind == "search" else f"/spectra/{rng.choice(ids)}"
        start = time.perf_counter()
        try:
            connection.request("GET", f"/api/v1{path}", headers=headers)
            response = connection.getresponse()
            content = response.read()
            good = response.status == 200 and content.endswith(b"}")
        except (OSError, http.client.HTTPException):
            connection.close()
            good = False
        samples.append((kind, 1000 * (time.perf_counter() - start), good))
    connection.close()
    return samples


def stolen_seconds() -> float:
    """The processor time that the host of a virtual machine has given to other guests."""
    return getattr(psutil.cpu_times(), "steal", 0.0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--spectra", type=int, default=10_000)
    parser.add_argument("--clients", type=int, default=20)
    parser.add_argument("--requests", type=int, default=300, help="of each client")
    parser.add_argument("--login", action="store_true", help="check an API token on each request")
    parser.add_argument("--postgresql", action="store_true", help="instead of SQLite")
    args = parser.parse_args()
    with contextlib.ExitStack() as cleanup:
        folder = cleanup.enter_context(tempfile.TemporaryDirectory())
        url = None
        if args.postgresql:
            url = cleanup.enter_context(contextlib.closing(Postgres())).new_database()
        stack = cleanup.enter_context(Stack(folder, login=args.login, database_url=url))
        if args.login:
            stack.use_account("reader")
        job = stack.run(TINY_JOB | {"spectrum": {"eta0": 0.2}})
        fetched = stack.http.get(f"/spectra/{job['spectra'][0]}").content
        with stack.database() as db:
            ids = fill(db, args.spectra, Spectrum.model_validate_json(fetched))
            if args.postgresql:  # as its autovacuum would have, had the rows come over months
                with db.write() as session:
                    session.execute(text("ANALYZE"))
        client(stack, ids, 20, seed=-1)  # the first call of a route builds its validators
        start, stolen_before = time.perf_counter(), stolen_seconds()
        with ThreadPoolExecutor(args.clients) as pool:
            runs = list(
                pool.map(lambda n: client(stack, ids, args.requests, n), range(args.clients))
            )
        seconds = time.perf_counter() - start
        stolen = (stolen_seconds() - stolen_before) / (seconds * psutil.cpu_count())

    times, errors = defaultdict(list), 0
    for kind, milliseconds, good in (sample for run in runs for sample in run):
        times[kind].append(milliseconds)
        errors += not good
    print(
        f"{len(ids)} spectra of {len(fetched) / 1000:.0f} kB, {args.clients} clients, "
        f"{args.clients * args.requests / seconds:.0f} requests/s, {errors} errors, "
        f"{stolen:.0%} of the processor time stolen"
    )
    for kind, values in sorted(times.items()):
        p50, p95, p99 = np.percentile(values, [50, 95, 99])
        print(f"{kind:<7} median {p50:.0f} ms, 95% {p95:.0f} ms, 99% {p99:.0f} ms")
    return int(errors > 0 or any(np.percentile(v, 95) >= TARGET_MS for v in times.values()))


if __name__ == "__main__":
    sys.exit(main())
