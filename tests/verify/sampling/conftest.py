import json
import os
import subprocess
import sys
import time
from pathlib import Path
from textwrap import dedent

import psutil
import pytest

from ecoverify.verify import check_all, load_claims
from ecoverify.verify.cli import main
from ecoverify.verify.sampling.own_simulators.as_model import model_from_simulator
from ecoverify.verify.sampling.request import Request
from ecoverify.verify.sampling.sampler import Sampler

# It leaves the id of its process in draws.log at each draw, and lets a test act in the middle of a run.
SIMULATOR = """
import os
from pathlib import Path

import theory

LOG = Path(__file__).with_name("draws.log")


def draw(rng, n, a):
    with LOG.open("a") as log:
        print(f"{os.getpid():7}", file=log)
        midway = int(os.environ.get("MID_RUN_DRAWS", 1000))
        if log.tell() > 8 * midway and (action := os.environ.get("MID_RUN")):
            log.flush()
            exec(action)
    return {"y": theory.level(a) * (1 + 1 / n + 0.005 * rng.standard_normal())}
"""
CLAIMS = """
[[claim]]
id = "own"
simulator = "model.py:draw"
size = "n"
draws = { min = 256 }
equation = "y = a^2"
parameters = { n = inf, a = [1, 2] }
"""


class Folder:
    """A user's project, with a simulator, its neighbour theory.py and a claim that holds."""

    def __init__(self, path):
        self.path = path
        self.write("model.py", SIMULATOR)
        self.write("theory.py", "def level(a):\n    return a * a\n")
        self.write("claims.toml", CLAIMS)

    def write(self, name, text):
        file = self.path / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(dedent(text), encoding="utf-8")

    def edit(self, name, old, new):
        """Keeps the file's time, as two saves within one tick of the clock would."""
        file = self.path / name
        before = file.stat()
        assert old in file.read_text()
        file.write_text(file.read_text().replace(old, new))
        os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))

    def single(self):
        """One point in place of eight, for a test that needs no limit."""
        self.edit("claims.toml", "n = inf, a = [1, 2]", "n = 1000, a = 2")
        return self

    def values(self, draws=64, observable="y", *, at=None, depends=(), **options):
        """Draws of model.py:draw, with no claim around them."""
        point = {"n": 1000, "a": 2}
        model = model_from_simulator(
            "model.py:draw", base=self.path, point=point, parameters=list(point), size="n", depends=depends
        )
        with Sampler(**{"jobs": 1} | options) as sampler:
            request = Request(model, point | (at or {}), (observable,), draws)
            return sampler.fetch([request])[0].values[observable]

    def level(self, **options):
        """What theory.level gives, to the nearest whole number."""
        return round(self.values(**options).mean())

    def check(self, **options):
        return check_all(load_claims(self.path / "claims.toml"), **{"jobs": 1} | options).results[0]

    def drawn(self):
        """The process behind each draw since the last call."""
        log = self.path / "draws.log"
        processes = list(map(int, log.read_text().split())) if log.exists() else []
        log.unlink(missing_ok=True)
        return processes

    def _arguments(self, options):
        return ["run", str(self.path / "claims.toml"), "--out", str(self.path / "out"), *options]

    def run(self, *options):
        return main(self._arguments(options))

    def start(self, *options, **environment):
        # A test run in the background inherits an ignored SIGINT.
        script = "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        script += "from ecoverify.verify.cli import main; sys.exit(main())"
        command = [sys.executable, "-c", script, *self._arguments(options)]
        return subprocess.Popen(
            command, env=os.environ | environment, stdout=subprocess.DEVNULL, cwd=self.path
        )

    def points(self):
        report = json.loads((self.path / "out/report.json").read_text())
        return [claim["points"] for claim in report["claims"]]


@pytest.fixture
def project(tmp_path):
    return Folder(tmp_path / "my project")


@pytest.fixture
def cache_file():
    return Path(os.environ["ECOVERIFY_CACHE"], "draws-1.sqlite")


@pytest.fixture(scope="session")
def is_alive():
    def is_alive(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return is_alive


@pytest.fixture(scope="session")
def wait_for():
    def wait_for(condition):
        deadline = time.monotonic() + 120
        while not (value := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return value

    return wait_for
