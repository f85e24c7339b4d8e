"""A simulator that runs in plain Python runs in a worker, and leaves nothing running."""

import os
import signal
import sys

import pytest

from ecoverify.verify.sampling import shipping
from ecoverify.verify.sampling.own_simulators.as_model import model_from_simulator
from ecoverify.verify.sampling.request import Request
from ecoverify.verify.sampling.sampler import Sampler

DRAW = "\ndef draw(rng, n, a):\n    return {'y': level(a) + rng.normal(0, 0.01)}\n"
SQUARE = "def square(a):\n    return a * a\n"
PLAIN = {
    "a pool at import, of its own function": SQUARE
    + "import multiprocessing as m\nwith m.get_context('fork').Pool(1) as p:\n"
    "    K = p.map(square, [2])[0]\nlevel = lambda a: K",
    "an executor that spawns and is never shut down": SQUARE
    + "import concurrent.futures as c, functools, multiprocessing as m\n"
    "pool = functools.cache(lambda: c.ProcessPoolExecutor(1, m.get_context('spawn')))\n"
    "level = lambda a: pool().submit(square, a).result()",
    "a pickle that it wrote as a script": "import pickle\nclass Net:\n    k = 4\n"
    "level = lambda a: pickle.loads(b'c__main__\\nNet\\n(tR.').k",
    "arguments": "import argparse\nargparse.ArgumentParser().parse_args()\nlevel = lambda a: 4",
    "a path from its own folder": "K = len(open('theory.py').read(4))\nlevel = lambda a: K",
    "printing and reading": "import os, sys\nos.write(1, b'.')\nlevel = lambda a: 4 + len(sys.stdin.read())",
    "a signal handler": "import signal\nsignal.signal(signal.SIGTERM, print)\nlevel = lambda a: 4",
}


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="forks")
@pytest.mark.parametrize("kind", PLAIN)
def test_what_runs_in_plain_python_runs_here(project, kind):
    project.write("model.py", PLAIN[kind] + DRAW)
    assert project.level(draws=16) == 4


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are deferred from Python 3.14")
def test_an_annotation_may_use_a_name_that_is_not_imported(project):
    project.write("model.py", "def draw(rng: Generator, n, a: int) -> Draw:\n    return {'y': len(range(a))}")
    assert project.level(at={"a": 4.0}) == 4


@pytest.mark.slow
def test_a_file_that_is_left_open_is_flushed(project):
    project.write("theory.py", "LOG = open(__file__ + '.log', 'a')\nlevel = lambda a: LOG.write('four')")
    assert project.level() == 4
    assert (project.path / "theory.py.log").stat().st_size > 4 * 64


def own_process(function):
    model = model_from_simulator(function, base=None, point={}, parameters=[], size=None)
    with Sampler(jobs=1) as sampler:
        return sampler.fetch([Request(model, {}, ("y",), 1)])[0].values["y"][0]


def test_a_function_that_works_only_in_its_own_process_stays_there():
    here = os.getpid()
    assert own_process(lambda rng: {"y": {here: 4}[os.getpid()]}) == 4


def test_on_macos_draws_are_made_where_accelerate_has_one_thread(monkeypatch):
    def draw(rng):
        return {"y": int(os.environ.get("VECLIB_MAXIMUM_THREADS", 0))}

    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    monkeypatch.setattr(shipping, "sys", type("sys", (), {"platform": "darwin"}))
    assert own_process(draw) == 1


STARTS_A_PROGRAM = """
import subprocess
program = subprocess.Popen(["sh", "-c", "trap '' INT TERM; sleep 120"])
LOG.with_name("program").write_text(str(program.pid))
program.wait()
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_ends_the_programs_that_a_simulator_started(project, wait_for, is_alive):
    run, note = project.start("--jobs", "1", MID_RUN=STARTS_A_PROGRAM), project.path / "program"
    try:
        program = int(wait_for(lambda: note.exists() and note.read_text()))
        run.send_signal(signal.SIGINT)
        assert run.wait(60) == 130
    finally:
        run.kill()
    assert not any(map(is_alive, {program, *project.drawn()}))
