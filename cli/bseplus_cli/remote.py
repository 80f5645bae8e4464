"""What the commands that talk to a server share."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bseplus.errors import BseplusError

if TYPE_CHECKING:
    from bseplus.jobs.job import Job
    from bseplus_client import Client

# The server sets its own deadline for a figure, and Ctrl-C stops one sooner.
_TIMEOUT_SECONDS = 360


def add_server(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--url", help="the server (BSEPLUS_URL; http://127.0.0.1:8000). Its token is BSEPLUS_TOKEN"
    )


@contextmanager
def connect(args: argparse.Namespace) -> Iterator[Client]:
    import bseplus_client

    try:
        with bseplus_client.Client(args.url, timeout=_TIMEOUT_SECONDS) as client:
            yield client
    except bseplus_client.BseplusError as error:
        raise BseplusError(str(error)) from None


def as_sent(job: Job) -> dict[str, Any]:
    """A server reads no paths, so a structure file travels as text. The library's reader knows
    trajectories, and more encodings than the client's."""
    from bseplus.readers import structure_text
    from bseplus.readers.local import read_local
    from bseplus.readers.structures.detect import detect

    body = job.model_dump(mode="json", exclude_unset=True)
    material = body["material"]
    if file := material.pop("file", None):
        name = Path(file).name
        material["text"] = structure_text(read_local(Path(file)), name)
        material["format"] = material.get("format") or detect(material["text"], name)
    return body
