import compileall
import os
import re
import sys
import threading
from dataclasses import replace
from functools import partial
from math import inf
from types import ModuleType

import numpy as np
import pytest

from ecoverify.verify import Claim, EcoverifyError, check, check_all, load_claims

both_ways = pytest.mark.parametrize("jobs", [1, 2])


def checked(simulator, equation="y = a", jobs=1, **keys):
    keys = {"parameters": {"a": [1, 2]}, "draws": {"min": 256}} | keys
    return check(Claim(id="own", simulator=simulator, equation=equation, **keys), jobs=jobs)


@pytest.mark.slow
def test_a_simulator_gets_search_limits_and_workers(project):
    project.edit("claims.toml", "[1, 2]", "{ min = 1, max = 2 }")
    result = project.check(jobs=2)
    assert result.verdict == "pass"
    assert {point.role for point in result.points} == {"fixed", "search"}
    assert all(len(point.sizes) >= 4 for point in result.points)
    assert os.getpid() not in project.drawn()


def test_the_search_finds_a_fault_between_the_corners():
    def draw(rng, a):
        return {"y": a + 0.5 * (1.6 < a < 1.9) + rng.normal(0, 0.01)}

    result = checked(draw, parameters={"a": {"min": 1, "max": 2}})
    assert result.verdict == "fail"
    assert 1.6 < result.counterexample.parameters["a"] < 1.9


@pytest.mark.slow
def test_a_cheap_simulator_is_not_starved_of_draws_at_a_large_size():
    def draw(rng, n):
        return {"y": 1 + 8 * rng.standard_normal(n).mean()}

    result = checked(draw, "y = 1", size="n", parameters={"n": 2000}, draws={})
    assert (result.verdict, result.points[0].draws > 500) == ("pass", True)


LEVEL = "def level(a):\n    return a * a\n"
NEIGHBOURS = {
    **{
        f"{name}.py": (f"import {name} as theory", {f"{name}.py": LEVEL})
        for name in ("numerics", "verify", "statistics", "queue")
    },
    "package": (
        "from tools import theory",
        {"tools/__init__.py": "", "tools/theory.py": "from .inner import level", "tools/inner.py": LEVEL},
    ),
    "bare folder": ("import tools.theory as theory", {"tools/theory.py": LEVEL}),
    "by name": ("import importlib; theory = importlib.import_module('oth' + 'er')", {"other.py": LEVEL}),
    "inside a function": (
        "import lazy as theory",
        {"lazy.py": "def level(a):\n    import other\n    return other.level(a)", "other.py": LEVEL},
    ),
    "through sys.path": (
        "import sys; sys.path.insert(0, str(Path(__file__).parent / 'src')); import other as theory",
        {"src/other.py": LEVEL},
    ),
    "by its path": (
        "import importlib.util as u; s = u.spec_from_file_location('x', Path(__file__).parent / 'far/x.py');"
        "theory = u.module_from_spec(s); s.loader.exec_module(theory)",
        {"far/x.py": LEVEL},
    ),
    "through a pickle": (
        "import pickle; theory = pickle.loads(b'cnet\\nNet\\n(tR.')",
        {"net.py": "class Net:\n    level = staticmethod(lambda a: a * a)"},
    ),
    "through a script": (
        "import subprocess, sys, theory; script = Path(__file__).with_name('solver.py');"
        "K = float(subprocess.check_output([sys.executable, '-S', script])); theory.level = lambda a: K",
        {"solver.py": "import other\nprint(other.level(2))", "other.py": LEVEL},
    ),
    "dataclass": (
        "from shapes import theory",
        {
            "shapes.py": """
            from __future__ import annotations
            from dataclasses import dataclass

            @dataclass
            class Theory:
                power: int = 2
                def level(self, a):
                    return a * a

            theory = Theory()
            if __name__ == "__main__":
                raise SystemExit("this is for the command line")
            """
        },
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "jobs"), [*((kind, 1) for kind in NEIGHBOURS), ("package", 2), ("by name", 2)]
)
def test_a_neighbour_is_imported_and_an_edit_to_it_is_seen(project, kind, jobs):
    statement, files = NEIGHBOURS[kind]
    project.edit("model.py", "import theory", statement)
    for name, text in files.items():
        project.write(name, text)
    compileall.compile_dir(project.path, quiet=1, rx=re.compile("other"))
    assert project.level(jobs=jobs) == 4
    project.edit(list(files)[-1], "a * a", "a * 9")
    assert project.level(jobs=jobs) == 18


@pytest.mark.slow
@both_ways
def test_two_projects_each_get_their_own_theory(project, tmp_path, monkeypatch, jobs):
    foreign = ModuleType("theory")
    monkeypatch.setitem(sys.modules, "theory", foreign)
    other = type(project)(tmp_path / "other")
    other.edit("theory.py", "a * a", "a**3")
    other.edit("claims.toml", "a^2", "a^3")
    first, second = (load_claims(each.path / "claims.toml")[0] for each in (project, other))
    run = check_all([first, replace(second, id="other")], jobs=jobs)
    assert [result.verdict for result in run.results] == ["pass", "pass"]
    assert sys.modules["theory"] is foreign


CELL = """
import numpy as np

POWER = {power}

def level(a):
    return np.power(a, POWER)

def draw(rng, n, a):
    return {{"y": level(a) * (1 + 1 / n + rng.normal(0, 0.005))}}
"""


@pytest.mark.slow
def test_a_notebook_function_is_taken_as_it_stands_at_each_call(monkeypatch):
    notebook = ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", notebook)
    for power, verdict in ((2, "pass"), (3, "fail")):
        exec(compile(CELL.format(power=power), "<cell 1>", "exec"), vars(notebook))
        keys = {"size": "n", "parameters": {"n": inf, "a": 2}}
        alone, shared = (checked(notebook.draw, "y = a^2", jobs, **keys) for jobs in (1, 2))
        assert (alone.verdict, alone.points) == (verdict, shared.points)
        assert verdict.upper() in shared._repr_html_()


def scaled(rng, a, factor=1):
    return {"y": factor * a + rng.normal(0, 0.01)}


class Locked:
    """It cannot be sent to a worker."""

    def __init__(self):
        self.lock = threading.Lock()

    def __call__(self, rng, a):
        with self.lock:
            return scaled(rng, a, 3)


@pytest.mark.parametrize(
    "simulator", [partial(scaled, factor=3), lambda rng, a: scaled(rng, 3 * a), Locked()]
)
def test_any_callable_will_do(simulator):
    assert checked(simulator, "y = 3*a", jobs=2).verdict == "pass"


def test_parameters_and_observables_of_every_kind():
    def draw(rng, n: int, shape, doubled):
        assert (type(n), shape, doubled) == (int, "flat", True)
        z = np.exp(1j * rng.normal(0, 0.01))
        return {"n": n, "z": z, "outcome": rng.random() < 0.5, "count": np.int64(n), "one": np.ones(1)}

    parameters = {"n": 4.0, "shape": "flat", "doubled": True}
    for equation in ("z = 1", "outcome = 1/2", "count = n*one"):
        assert checked(draw, equation, parameters=parameters, rtol=0.2).verdict == "pass"


@both_ways
@pytest.mark.parametrize(("a", "point"), [(1, "n=16, a=1"), (2, "n=16, a=2")])
def test_an_exception_comes_with_its_parameters_and_line(project, monkeypatch, jobs, a, point):
    monkeypatch.chdir(project.path)
    project.edit("theory.py", "a * a", f"a * a + 0 / (a - {a})")
    result = project.check(jobs=jobs)
    assert result.verdict == "error"
    assert result.reason == f"model.py:draw failed at {point}: theory.py:2: ZeroDivisionError."
    assert result.said == "division by zero"


FAULTS = {
    "must return a dict": "return 1.0",
    "an array of shape (3, 2)": "return {'y': rng.random((3, 2))}",
    "returned None for": "return {'y': None}",
    "it returned no observable": "return {}",
    'some draws have no "y"': "return {'y': rng.random()} if a == 1 else {'x': 1.0}",
    "real in some draws and complex in others": "return {'y': (1.5 - a) ** 0.5 + rng.random()}",
    "ignores its first argument": "return {'y': np.random.normal()}",
    "ignores its first argument for": "return {'y': np.random.default_rng(1).normal()}",
    "differs between draws with one seed": "return {'y': rng.random() + np.random.normal()}",
    "called sys.exit": "raise SystemExit(3)",
    "model.py:3: SyntaxError": "return {'y': 1 +}",
    "model.py:3: ModuleNotFoundError": "import absent",
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_simulator_that_breaks_the_contract_is_told_how(project, cause):
    project.write("model.py", f"import numpy as np\ndef draw(rng, a):\n    {FAULTS[cause]}\n")
    result = checked(f"{project.path}/model.py:draw")
    assert result.verdict == "error"
    assert cause in result.reason


@pytest.mark.parametrize(
    ("simulator", "cause"),
    [
        (lambda a: {"y": a}, "first argument must be the random generator"),
        (lambda rng, b: {"y": b}, 'takes no parameter "a"'),
        (lambda rng, a, b: {"y": b}, 'needs the parameter "b"'),
    ],
)
def test_a_wrong_signature_is_named(simulator, cause):
    assert cause in checked(simulator).reason


def test_a_wrong_name_offers_the_nearest(project):
    assert 'Did you mean "draw"?' in checked(f"{project.path}/model.py:darw").reason
    with pytest.raises(EcoverifyError, match=r'does not exist.*Did you mean "model.py"'):
        checked(f"{project.path}/modle.py:draw")
    with pytest.raises(EcoverifyError, match="must name a Python file and a function"):
        checked("model.draw")
    with pytest.raises(EcoverifyError, match='depends: no file matches "nothing"'):
        checked(f"{project.path}/model.py:draw", depends=["nothing"])


@pytest.mark.slow
def test_three_sizes_and_an_infinite_one_give_no_absurd_time_estimate(caplog):
    def draw(rng, n):
        return {"y": 1 + rng.standard_normal(n).mean() / 100}

    assert checked(draw, "y = 1", size="n", sizes=[100, 1000, 10000], parameters={"n": inf}).verdict == "pass"
    assert "Time estimate" not in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scaled", "is_doubted"),
    [("top * np.sqrt(2 * np.log(n))", True), ("top / (n * np.log(n))", True), ("top - np.log(n)", False)],
)
def test_a_scale_that_is_a_power_of_a_logarithm_leaves_no_correction_to_trust(project, scaled, is_doubted):
    lines = ("import numpy as np", "def draw(rng, n):", "    top = 1", "    assert n < 1000")
    project.write("model.py", "\n".join([*lines, f"    return {{'y': rng.normal(1, 0.1) + 0 * ({scaled})}}"]))
    keys = {"size": "n", "parameters": {"n": inf}, "draws": {"max": 2048}}
    result = checked(f"{project.path}/model.py:draw", "y = 1", **keys)
    assert result.verdict == ("inconclusive" if is_doubted else "pass")
