"""What is kept on disk beside the draws of files and models: results, and the draws of live functions."""

from dataclasses import replace

import numpy as np
import pytest

from ecoverify.verify import Claim, check
from ecoverify.verify.running import runner, stored
from ecoverify.verify.sampling.cache.disk import DiskCache, cache_folder
from ecoverify.verify.sampling.own_simulators.as_model import model_from_simulator

FALSE = Claim(id="c", equation="a + b = 3*a", where={"b": "a"}, parameters={"a": {"min": 1, "max": 2}})


@pytest.fixture
def judged(monkeypatch):
    calls, judge = [], runner.judge
    monkeypatch.setattr(runner, "judge", lambda *given: calls.append(1) or judge(*given))
    return calls


@pytest.mark.parametrize("claim", [FALSE, replace(FALSE, given=["a > 0"]), "lechon.total"])
def test_a_result_comes_back_whole(judged, claim):
    first, second = (replace(check(claim, jobs=1), seconds=0, claim=FALSE) for _ in range(2))
    assert first == second and len(judged) == 1


def test_all_that_it_depends_on_is_in_the_key(judged, monkeypatch):
    check(FALSE)
    assert check(replace(FALSE, id="renamed")).claim.id == "renamed" and len(judged) == 1
    assert check(replace(FALSE, where={"b": "2*a"})).verdict == "pass"
    assert check(replace(FALSE, rtol=0.5)).verdict == "pass"
    assert check(replace(FALSE, parameters={"a": 0})).verdict == "pass"
    for slope, verdict in ((1, "fail"), (2, "pass")):
        claim = replace(FALSE, where={"b": "f(a)"}, functions={"f": lambda a, slope=slope: slope * a})
        assert check(claim).verdict == verdict
    check(FALSE, seed=1)
    check(FALSE, cache=False)
    monkeypatch.setattr(stored, "installation_digest", lambda: "another release")
    check(FALSE)
    assert len(judged) == 9


@pytest.mark.parametrize("data", [b"not JSON", b'{"@": "Result", "gone": 1}', b'{"@": "print"}', b"3"])
def test_what_is_no_result_is_passed_over(monkeypatch, capsys, data):
    monkeypatch.setattr(DiskCache, "load", lambda *_: [(0, {"result": np.frombuffer(data, np.uint8)})])
    assert check(FALSE).verdict == "fail"
    assert capsys.readouterr().out == ""


def test_a_function_is_keyed_by_its_values_and_by_the_files_that_it_reads(tmp_path):
    def key(scale):
        class Law:
            width = scale

        def draw(rng):
            return {"x": float((tmp_path / "mean.txt").read_text()) + Law.width * rng.normal()}

        return model_from_simulator(
            draw, base=tmp_path, point={}, parameters=[], size=None
        ).simulate.fingerprint

    (tmp_path / "mean.txt").write_text("1")
    first = key(1)
    assert first is not None and first == key(1) != key(2)
    (tmp_path / "mean.txt").write_text("2")
    assert key(1) not in (first, None)


def test_a_second_check_of_a_function_draws_little():
    log = cache_folder() / "calls.log"

    def draw(rng):
        with log.open("a") as file:
            file.write(".")
        return {"x": 1 + rng.normal() / 50}

    claim = Claim(id="c", simulator=draw, equation="x = 1", draws={"min": 2048})
    first, cold = check(claim, jobs=1), log.stat().st_size
    assert check(claim, jobs=1).points == first.points
    assert log.stat().st_size - cold < cold / 8
