"""What all the tests share: seeded property tests, parallel runs, and forbidding skips."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.physics.fixtures"]
# A file's tests stay in one process, and so do all those of the browser. These take longest.
LONG_GROUPS = [
    "browser",
    "service/test_openapi",
    "service/test_crashes",
    "response/test_all_bands",
    "response/test_reference",
    "deployment/test_slurm",
    "deployment/test_network",
    "service/test_client",
]
_MOST_PROCESSES = 8

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--fail-on-skip",
        action="store_true",
        help="fail a test that would be skipped, such as for a missing system program",
    )


def pytest_configure(config):
    """One stage cache for all the processes of a run. TEST_STAGE_CACHE names one to keep."""
    if "TEST_STAGE_CACHE" not in os.environ:
        os.environ["TEST_STAGE_CACHE"] = folder = tempfile.mkdtemp(prefix="bseplus-test-cache-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


def pytest_xdist_auto_num_workers(config):
    """One more process than cores, since many tests only wait. Named tests run in this one."""
    named = [Path(argument.partition("::")[0]) for argument in config.option.file_or_dir]
    if config.option.keyword or (named and all(path.is_file() for path in named)):
        return 0
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores + 1, _MOST_PROCESSES)


def _group(item):
    folder = item.path.parent.name
    return folder if folder == "browser" else f"{folder}/{item.path.stem}"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """With ``--dist loadgroup``, tests stay in the process that has their fixtures, and the long
    groups start first."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group(_group(item)))
    if hasattr(config, "workerinput"):
        items.sort(key=lambda item: [*LONG_GROUPS, _group(item)].index(_group(item)))


def _forbid_skip(report, config):
    if report.skipped and not hasattr(report, "wasxfail") and config.getoption("--fail-on-skip"):
        report.outcome = "failed"
        report.longrepr = f"{report.longrepr[-1]} (not allowed with --fail-on-skip)"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _forbid_skip((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _forbid_skip((yield), collector.config)
