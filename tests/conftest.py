import os
import runpy
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Collection and fixtures of wider scope come before `private_cache`, and must spare the real cache."""
    folder = tempfile.TemporaryDirectory(prefix="ecoverify-tests-", ignore_cleanup_errors=True)
    patch = pytest.MonkeyPatch()
    patch.setenv("ECOVERIFY_CACHE", folder.name)
    patch.delenv("ECOVERIFY_CACHE_MB", raising=False)
    config.add_cleanup(folder.cleanup)
    config.add_cleanup(patch.undo)


@pytest.fixture(autouse=True)
def private_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("ECOVERIFY_CACHE", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture(scope="session", autouse=True)
def standing_workers():
    """A worker for manuscripts takes longer to start than most tests' papers take to check."""
    from ecoverify.verify.processes.pool import STANDING

    STANDING.add("manuscripts")


@pytest.fixture(scope="session")
def least_distance():
    """The equilibrium of one consumer-resource community, by NNLS."""
    return runpy.run_path(str(Path(__file__).parents[1] / "benchmarks/solvers/least_distance.py"))[
        "least_distance"
    ]
