import json
import os
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib.util import find_spec

import pytest

from ecoverify.verify import Claim, check, check_all, load_claims
from ecoverify.verify.sampling import cluster
from ecoverify.verify.sampling.own_simulators.as_model import model_from_simulator
from ecoverify.verify.sampling.request import Request
from ecoverify.verify.sampling.sampler import Sampler

needs_dask = pytest.mark.skipif(not find_spec("distributed"), reason="needs the extra ecoverify[cluster]")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# The first worker to get here says which it is, and waits to be killed.
HOLD = """
import contextlib, psutil, time
worker = next(p.pid for p in psutil.Process().parents() if "distributed.cli.dask_worker" in p.cmdline())
with LOG.with_name("parents").open("a") as file:
    print(worker, file=file)
os.environ["MID_RUN"] = ""
with contextlib.suppress(FileExistsError):
    with LOG.with_name("held").open("x") as file:
        print(worker, file=file)
    time.sleep(120)
"""
BUILT_IN = """
[[claim]]
id = "built-in"
model = "lv-linear"
equation = "mean = 1"
parameters = { S = 20, sigma = { min = 0.05, max = 0.1 }, gamma = 0 }

[[claim]]
id = "stated"
model = "growth"
equation = "x = exp(1) - 1"

[model.growth]
equations = ["diff(x, t) = r*x", "r ~ uniform(0, 1)"]
start = ["x = 1"]
until = ["t = 1"]
"""


class Dask:
    """A real scheduler and its workers, each in a process of its own and far from the user's files."""

    def __init__(self, folder, wait_for):
        self.folder, self.processes = folder, {}
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        self.address = wait_for(self._address)

    def _address(self):
        assert self.scheduler.poll() is None
        with suppress(OSError, ValueError):
            return json.loads((self.folder / "scheduler.json").read_text())["address"]

    def _start(self, kind, *options, **environment):
        command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", *LOOPBACK, *options]
        environment |= {"DASK_TEMPORARY_DIRECTORY": str(self.folder), "TMPDIR": str(self.folder)}
        process = subprocess.Popen(command, cwd=self.folder, env=os.environ | environment)
        self.processes[process.pid] = process
        return process

    def add_worker(self, **environment):
        return self._start("worker", self.address, "--no-nanny", "--nthreads", "1", **environment)

    def stop(self):
        for process in self.processes.values():
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def dask(tmp_path_factory, wait_for):
    started = Dask(tmp_path_factory.mktemp("cluster"), wait_for)
    try:
        for _ in range(2):
            started.add_worker(MID_RUN=HOLD)
        yield started
    finally:
        started.stop()


@pytest.mark.slow
@needs_dask
def test_points_are_the_same_with_one_job_two_jobs_and_a_cluster_that_loses_a_worker(project, dask, wait_for):
    project.write("claims.toml", (project.path / "claims.toml").read_text() + BUILT_IN)

    def points(**options):
        run = check_all(load_claims(project.path / "claims.toml"), cache=False, **options)
        assert run.exit_status == 0
        return [result.points for result in run.results]

    found = [points(jobs=1), points(jobs=2)]
    project.drawn()

    def kill_the_worker_that_waits():
        held = project.path / "held"
        worker = dask.processes[int(wait_for(lambda: held.exists() and held.read_text()))]
        worker.kill()
        return worker.wait()

    with ThreadPoolExecutor(1) as thread:
        killed = thread.submit(kill_the_worker_that_waits)
        found.append(points(scheduler=dask.address))
    assert killed.result() != 0
    assert found[0] == found[1] == found[2]
    parents = set(map(int, (project.path / "parents").read_text().split()))
    assert parents == dask.processes.keys() - {dask.scheduler.pid}


@pytest.mark.slow
@needs_dask
def test_workers_need_none_of_the_users_files(project, dask):
    project.write("level.txt", "5")
    project.write(
        "theory.py", "import pathlib\nLEVEL = pathlib.Path(__file__).with_name('level.txt').read_text()"
    )
    project.write(
        "model.py", "import theory\ndef draw(rng):\n    return {'y': int(theory.LEVEL) + rng.random()}"
    )
    model = model_from_simulator("model.py:draw", base=project.path, point={}, parameters=[], size=None)
    shutil.rmtree(project.path)
    with Sampler(scheduler=dask.address) as sampler:
        values = sampler.fetch([Request(model, {}, ("y",), 40)])[0].values["y"]
    assert values.astype(int).tolist() == [5] * 40


@pytest.mark.slow
@needs_dask
def test_a_live_function_runs_there_and_its_exception_comes_back(dask):
    def draw(rng, a):
        return {"y": 1 / (3 - a) + rng.normal(0, 0.001)}

    good, bad = (
        check(
            Claim(id="own", simulator=draw, equation="y = a/2", parameters={"a": a}), scheduler=dask.address
        )
        for a in ([1, 2], [1, 3])
    )
    assert (good.verdict, bad.verdict) == ("pass", "error")
    assert "failed at a=3" in bad.reason


@pytest.mark.slow
@needs_dask
def test_a_worker_with_other_code_gives_no_verdict(project, dask, monkeypatch):
    monkeypatch.setattr(cluster, "package_digest", lambda: "another version")
    result = project.check(scheduler=dask.address)
    assert (result.verdict, "other versions of ecoverify" in result.reason) == ("error", True)


@pytest.mark.slow
@needs_dask
def test_a_scheduler_with_no_workers_and_one_that_is_lost(project, tmp_path, wait_for, monkeypatch, caplog):
    empty = Dask(tmp_path, wait_for)
    try:
        with monkeypatch.context() as patch:
            patch.setattr(cluster, "WORKERLESS_SECONDS", 0.1)
            assert "has no workers. Start some" in project.check(scheduler=empty.address).reason
        caplog.clear()
        with ThreadPoolExecutor(1) as thread:
            waiting = thread.submit(project.check, scheduler=empty.address)
            wait_for(lambda: "has no workers yet" in caplog.text)
            empty.stop()
        assert waiting.result().verdict == "error"
        assert "lost the Dask scheduler" in waiting.result().reason
    finally:
        empty.stop()


@needs_dask
@pytest.mark.parametrize("silent", [False, True])
def test_an_unreachable_scheduler_is_a_clear_error(project, monkeypatch, capsys, silent):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    monkeypatch.setattr(cluster, "ANSWER_SECONDS", 1)
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        if not silent:
            server.close()
        assert project.run("--scheduler", address) == 2
    assert capsys.readouterr().err.startswith(f"cannot reach a Dask scheduler at {address}")
    assert not (project.path / "out/report.json").exists()


def test_a_missing_extra_is_named(project, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with socket.create_server(("127.0.0.1", 0)) as server:
        assert project.run("--scheduler", f"tcp://127.0.0.1:{server.getsockname()[1]}") == 2
    assert "ecoverify[cluster]" in capsys.readouterr().err
