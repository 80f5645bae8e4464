"""What all the tests share: seeded property tests, parallel runs, and forbidding skips."""

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.physics.fixtures"]
LONG_GROUPS = ["service", "curves", "browser", "stages", "deployment", "engine", "release"]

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


def _group(item):
    folder = item.path.parent.name
    if "stage_cache" not in item.fixturenames:
        return folder
    return "curves" if folder in ("response", "microscope", "spectra") else "stages"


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
