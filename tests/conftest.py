import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.pop("TKP_PORT", None)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the real recordings in ../shared/data")
    return SHARED_DATA


def pytest_runtest_setup(item):
    if item.get_closest_marker("emulator") and not os.environ.get("TKP_PICO_UF2"):
        pytest.skip("needs a stock Pico image: set TKP_PICO_UF2")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and os.environ.get("CI") and not item.get_closest_marker("emulator"):
        report.outcome = "failed"
        report.longrepr = f"only emulator tests may skip in CI: {report.longrepr}"
    return report
