import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

# Seeded, and with no deadline because a first call may compile a kernel.
settings.register_profile(
    "plantwin",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile(
    "fuzz", settings.get_profile("plantwin"), derandomize=False, max_examples=2000
)
settings.load_profile("plantwin")

ROOT = Path(__file__).parents[1]


def require(present, reason):
    """Skip a test whose outside program or data is absent, except in CI, where that is a fault."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of measured data, which is licensed apart and not part of the repository."""
    folder = Path(os.environ.get("PLANTWIN_TEST_DATA", ROOT.parent / "shared" / "data"))
    require(folder.is_dir(), "no measured data: set PLANTWIN_TEST_DATA to its folder")
    return folder


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """The matrices are small, and test workers already fill the cores."""
    import scipy.linalg  # noqa: F401 - loads the BLAS libraries that are to be limited

    with threadpool_limits(1):
        yield
