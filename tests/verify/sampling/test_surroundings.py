"""Simulators whose reading cannot be watched. Each edit here changes draws too rare for a redraw to find."""

import os
import shutil

import numpy as np
import pytest

from ecoverify.verify.sampling.own_simulators import surroundings
from ecoverify.verify.sampling.own_simulators.as_model import keeping_models, model_from_simulator
from ecoverify.verify.sampling.request import Request
from ecoverify.verify.sampling.sampler import Sampler

pytestmark = pytest.mark.skipif(not shutil.which("awk"), reason="needs awk")

# The value in the file is drawn only in long starts, and the cache is tested with a short one.
SCRIPT = """BEGIN {
    print ARGV[1] >> "starts.log"
    srand(ARGV[1] + 0); getline k < (FILE); print "y"
    for (i = 0; i < ARGV[2]; i++) print (ARGV[2] > 32 && rand() < 0.01 ? k : 0) + rand() / 100
}
"""
COMMAND = ["awk", "-f", "sim.awk", "{seed}", "{count}", "{k}"]


@pytest.fixture(autouse=True)
def in_the_project(project, monkeypatch):
    monkeypatch.chdir(project.path)


def model_of(project, simulator, base=""):
    return model_from_simulator(
        simulator, base=project.path / base, point={"k": 1}, parameters=["k"], size=None
    )


def largest(project, simulator=COMMAND, base="", k=2):
    with Sampler(jobs=1) as sampler:
        (sample,) = sampler.fetch([Request(model_of(project, simulator, base), {"k": k}, ("y",), 1000)])
    return round(sample.values["y"].max())


def program(project, name='"land" ARGV[3] ".txt"', base=""):
    project.write(f"{base}sim.awk", SCRIPT.replace("FILE", name))


def is_cached(project):
    """Whether a run makes no more starts than the first made for its trial and its first block."""
    log = project.path / "starts.log"
    model = model_of(project, COMMAND)
    log.write_text("")
    with Sampler(jobs=1) as sampler:
        sampler.fetch([Request(model, {"k": 2}, ("y",), 1000)])
    return len(log.read_text().split()) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "word", "base", "file"),
    [
        ("ARGV[4]", "land{k}.txt", "", "land2.txt"),
        ("ARGV[4]", "../land{k}.txt", "checks/", "land2.txt"),
        ("ARGV[4]", "land{k}.tex", "", "land2.tex"),
        ('"da" "ta/" ARGV[3]', "", "", "data/2"),
        ('"../data/land" ARGV[3]', "", "checks/", "data/land2"),
    ],
)
def test_an_edit_to_a_file_that_a_program_could_read_is_seen(project, name, word, base, file):
    program(project, name, base)
    project.write(file, "4\n")
    assert largest(project, [*COMMAND, word], base) == 4
    project.edit(file, "4", "7")
    assert largest(project, [*COMMAND, word], base) == 7


@pytest.mark.slow
def test_the_whole_repository_counts_and_so_does_a_new_file(project):
    program(project, '"." "." "/" ARGV[3]', "checks/")
    project.write(".git/HEAD", "")
    assert largest(project, base="checks") == 0
    project.write("2", "7\n")
    assert largest(project, base="checks") == 7


@pytest.mark.slow
def test_a_linked_folder_counts(project, tmp_path):
    program(project, '"da" "ta/" ARGV[3]')
    (far := tmp_path / "far").mkdir()
    (project.path / "data").symlink_to(far)
    (far / "loop").symlink_to(project.path)
    for value in (4, 7):
        (far / "2").write_text(f"{value}\n")
        assert largest(project) == value


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize("importing", ["import h5py", "h5py = __import__('h5' + 'py')"])
def test_an_edit_to_one_value_of_an_hdf5_file_is_seen(project, mode, importing):
    h5py = pytest.importorskip("h5py")
    lines = (
        importing,
        f"with h5py.File('rates' + '.h5', '{mode}') as file: RATES = file['rates'][:]",
        "def draw(rng, k): return {'y': RATES[int(rng.random() < 0.004)] + rng.random() / 100}",
    )
    project.write("model.py", "\n".join(lines))
    for value in (4, 7):
        with h5py.File(project.path / "rates.h5", "w") as file:
            file["rates"] = np.array([0, value])
        assert largest(project, "model.py:draw") == value


@pytest.mark.slow
def test_a_program_that_is_started_only_after_the_trial_stops_the_caching(project, caplog):
    lines = (
        "import functools, subprocess",
        "read = functools.cache(lambda: float(subprocess.check_output(['awk', '1', chr(107)])))",
        "def draw(rng, k): return {'y': read() if k == 2 and rng.random() < 0.004 else rng.random()}",
    )
    project.write("model.py", "\n".join(lines))
    for value in (4, 7):
        project.write("k", str(value))
        assert largest(project, "model.py:draw") == value
    assert "not cached" in caplog.text


@pytest.mark.slow
def test_claims_manuscripts_reports_and_the_cache_do_not_count(project, monkeypatch):
    monkeypatch.setenv("ECOVERIFY_CACHE", str(project.path / "cache"))
    program(project)
    project.write("land2.txt", "4\n")
    assert not is_cached(project)
    project.edit("claims.toml", "a^2", "a^3")
    for name in ("paper.tex", "paper.aux", "out/report.json", "out/junit.xml", "index.html", ".git/index"):
        project.write(name.replace("index.html", "out/index.html"), "new")
    os.utime(project.path / "land2.txt")
    assert is_cached(project)
    project.write("out/rates.txt", "new")
    assert not is_cached(project)


@pytest.mark.slow
def test_a_function_that_reads_through_python_does_not_depend_on_other_files(project):
    project.edit("model.py", "import os", "import os, scipy.stats")
    project.values(512)
    project.write("notes.txt", "new")
    project.drawn()
    project.values(512)
    assert len(project.drawn()) < 100


@pytest.mark.slow
def test_large_files_count_by_their_times_and_are_not_read(project, monkeypatch):
    monkeypatch.setattr(surroundings, "_MOST_READ_BYTES", 0)
    monkeypatch.setattr(surroundings, "digest_of", None)
    program(project)
    project.write("land2.txt", "4\n")
    assert (is_cached(project), is_cached(project)) == (False, True)
    project.edit("land2.txt", "4", "7")
    assert largest(project) == 7


@pytest.mark.slow
def test_too_many_files_are_not_listed_and_nothing_is_cached(project, monkeypatch, caplog):
    monkeypatch.setattr(surroundings, "MOST_FILES", 2)
    program(project)
    assert (is_cached(project), is_cached(project)) == (False, False)
    assert "not cached" in caplog.text


@pytest.mark.slow
def test_a_watched_run_sees_a_new_file(project):
    program(project)
    with keeping_models({}):
        first = model_of(project, COMMAND)
        assert model_of(project, COMMAND) is first
        project.write("land2.txt", "4\n")
        assert model_of(project, COMMAND).simulate.version != first.simulate.version


@pytest.mark.slow
def test_a_watched_run_sees_a_file_that_the_trial_did_not_read(project):
    project.write(
        "model.py", "def draw(rng, k): return {'y': float(open(f'land{k}').read()) + rng.random() / 100}"
    )
    project.write("land1", "1")
    project.write("land2", "4")
    with keeping_models({}):
        versions = [model_of(project, "model.py:draw").simulate.version]
        assert largest(project, "model.py:draw") == 4
        for old, new in ("47", "78"):
            project.edit("land2", old, new)
            versions.append(model_of(project, "model.py:draw").simulate.version)
    assert len(set(versions)) == 3
