"""Find the ranks of a stack's jobs, and hold them in the middle of their work."""

import contextlib

import psutil

from tests.stack import wait_for


def ranks(stack):
    found = []
    for process in stack.processes():
        with contextlib.suppress(psutil.Error):
            if process.cmdline()[1:3] == ["-m", "bseplus.engine"]:
                found.append(process)
    return found


def freeze_in_mid_run(
    stack, count=1, once=lambda out: (out / "progress.json").exists(), folder=None
):
    """Stop the ranks with SIGSTOP once they are computing, so that the job cannot end by itself."""

    def computing():
        return any(once(out) for out in (folder or stack.folder).glob("*/attempts/*"))

    found = wait_for(lambda: len(now := ranks(stack)) == count and now, "ranks", stack.logs)
    wait_for(computing, "the engine", stack.logs, every=0.005)
    for rank in found:
        rank.suspend()
    return found


def thaw(frozen):
    for rank in frozen:
        rank.resume()
