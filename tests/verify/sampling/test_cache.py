import os
import signal
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from ecoverify.verify import EcoverifyError, check_all, load_claims
from ecoverify.verify.cli import main
from ecoverify.verify.sampling.cache import code_digest
from ecoverify.verify.sampling.cache.disk import DiskCache, cache_folder, cache_summary, worth_keeping

# Every run tries a simulator out, and draws a few of its cached draws again.
FEW = 1 / 8


def test_the_tests_have_a_cache_of_their_own(tmp_path_factory):
    assert cache_folder().is_relative_to(tmp_path_factory.getbasetemp())


def test_editing_the_equation_takes_no_new_draws(project):
    first = project.check()
    assert (draws := len(project.drawn())) > 1000
    assert project.check().points == first.points
    project.drawn()
    project.edit("claims.toml", "a^2", "1.001*a*a")
    assert project.check().verdict == "pass"
    assert len(project.drawn()) < FEW * draws


@pytest.mark.slow
def test_another_seed_takes_other_draws(project):
    assert not set(project.values()) & set(project.values(seed=1))


@pytest.mark.slow
def test_no_cache_neither_reads_nor_writes(project, cache_file):
    fresh = project.values(512, cache=False)
    assert not cache_file.exists()
    np.testing.assert_array_equal(project.values(512), fresh)
    project.drawn()
    project.values(512, cache=False)
    assert len(project.drawn()) > 512


@pytest.mark.slow
def test_a_search_with_no_cache_writes_no_file_of_its_own(project, cache_file):
    project.single().edit("claims.toml", "a = 2", "a = { min = 1, max = 2 }")
    assert project.start("--no-cache", "--jobs", "1").wait(120) == 0
    assert not list(cache_file.parent.iterdir())
    assert not [*project.path.glob(".hypothesis"), *project.path.glob("__pycache__")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new"), [("model.py", "(1 +", "(2 +"), ("theory.py", "a * a", "a * 9")]
)
def test_editing_the_code_invalidates_its_draws(project, file, old, new, caplog):
    assert project.level(draws=512) == 4
    project.edit(file, old, new)
    assert project.level(draws=512) > 4
    project.edit(file, new, old)
    project.drawn()
    assert project.level(draws=512) == 4
    assert len(project.drawn()) < FEW * 512
    assert not caplog.text


READERS = {
    "memmap": "K = int(bytes(np.memmap(FILE)))",
    "thread": "K = int(ThreadPoolExecutor().submit(FILE.read_text).result())",
    "another program": "K = int(subprocess.check_output([sys.executable, '-Sc', SCRIPT], cwd=FILE.parent))",
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", READERS)
def test_a_file_counts_however_it_is_read(project, caplog, kind):
    lines = (
        "import subprocess, sys, pathlib, numpy as np",
        "from concurrent.futures import ThreadPoolExecutor",
        "FILE, SCRIPT = pathlib.Path(__file__).with_name('k'), 'print(open(chr(107)).read())'",
        READERS[kind],
        "level = lambda a: K",
    )
    project.write("theory.py", "\n".join(lines))
    project.write("k", "4")
    assert project.level() == 4
    project.edit("k", "4", "7")
    assert project.level() == 7
    assert not caplog.text


@pytest.mark.slow
def test_a_file_that_a_shared_package_reads_counts_for_each_claim(project, caplog):
    project.write("theory.py", "K = float(open(__file__[:-2] + 'txt').read())\nlevel = lambda a: K")
    project.write("theory.txt", "4")
    (claim,) = load_claims(project.single().path / "claims.toml")
    claims = [claim, replace(claim, id="other", parameters={"n": 2000, "a": 2})]
    for verdict in ("pass", "fail"):
        assert [result.verdict for result in check_all(claims, jobs=1).results] == [verdict] * 2
        project.write("theory.txt", "7")
    assert not caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("draw", ["rng.random() < K", "rng.random() * (1 + K * (rng.random() < 0.1))"])
def test_a_change_that_no_file_shows_and_few_draws_feel_is_found(project, monkeypatch, draw):
    project.write(
        "model.py", f"import os\nK = float(os.environ['K'])\ndraw = lambda rng, n, a: {{'y': {draw}}}"
    )
    for value in ("0.5", "0.6"):
        monkeypatch.setenv("K", value)
        cached = project.values(2048)
    np.testing.assert_array_equal(cached, project.values(2048, cache=False))


def test_every_form_of_import_is_followed():
    padding = "".join(f"x{number} = {number}.5\n" for number in range(300))
    source = "import a.b as c, d\nfrom ..e import f\nclass G:\n def h(self):\n  from . import i"
    found = code_digest.imported_names((padding + source).encode(), "p.q")
    assert found == {"a", "a.b", "d", "p", "p.e", "p.e.f", "p.q", "p.q.i"}


def test_a_module_on_the_search_path_counts_too(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "users_outer.py").write_text("import users_inner")
    digests = set()
    for text in ("x = 1", "x = 2"):
        (tmp_path / "users_inner.py").write_text(text)
        monkeypatch.setattr(code_digest, "_STARTED", 0)
        assert code_digest.code_digest(["users_outer"], b"") is None
        monkeypatch.setattr(code_digest, "_STARTED", np.inf)
        digests.add(code_digest.code_digest(["users_outer"], b""))
    assert len(digests - {None}) == 2


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("listed", [False, True])
def test_editing_a_file_that_is_read_at_only_some_points_is_seen(project, caplog, jobs, listed):
    project.write(
        "theory.py",
        """
        from functools import cache
        from pathlib import Path

        @cache
        def level(a):
            return float(Path(__file__).with_name(f"level-{a}.txt").read_text())
        """,
    )
    project.write("level-1.txt", "1")
    project.write("level-2.txt", "4")
    options = {"jobs": jobs, "depends": ["level-*.txt"] * listed}
    assert project.level(at={"a": 1}, **options) == 1
    assert ("its draws are not cached" in caplog.text) != listed
    for a, old in ((1, "1"), (2, "4")):
        assert project.level(at={"a": a}, **options) == int(old)
        project.edit(f"level-{a}.txt", old, "7")
        assert project.level(at={"a": a}, **options) == 7
    assert "no longer gives" not in caplog.text


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="uses SIGKILL")
def test_a_killed_run_leaves_no_worker_and_resumes_to_the_same_result(project, wait_for, is_alive):
    assert project.run("--jobs", "1", "--no-cache") == 0
    whole, draws, report = (
        project.points(),
        len(project.drawn()),
        (project.path / "out/report.json").read_text(),
    )

    wait = "import time; LOG.with_name('waiting').touch(); time.sleep(120)"
    run = project.start("--jobs", "2", MID_RUN=wait, MID_RUN_DRAWS=str(3 * draws // 4))
    try:
        wait_for((project.path / "waiting").exists)
        workers = set(project.drawn())
    finally:
        run.kill()
    assert run.wait() == -signal.SIGKILL
    wait_for(lambda: not any(map(is_alive, workers)))
    assert (project.path / "out/report.json").read_text() == report

    project.drawn()
    assert project.run("--jobs", "1") == 0
    assert project.points() == whole
    assert FEW * draws < len(project.drawn()) < draws


@pytest.mark.slow
def test_two_runs_at_once_share_a_cache_and_a_report_folder(project):
    project.single().edit("claims.toml", "min = 256", "min = 1024")
    runs = [project.start("--jobs", "1") for _ in range(2)]
    assert [run.wait(120) for run in runs] == [0, 0]
    together = project.points()
    project.drawn()
    assert project.check().verdict == "pass"
    again = len(project.drawn())
    assert project.run("--jobs", "1", "--no-cache") == 0
    assert again < FEW * len(project.drawn())
    assert project.points() == together


def altered(statement):
    def damage(file):
        with closing(sqlite3.connect(file)) as connection, connection:
            connection.execute(statement)

    return damage


DAMAGE = {
    "not a database": lambda file: file.write_bytes(b"nonsense" * 1000),
    "cut short": lambda file: os.truncate(file, file.stat().st_size // 2),
    "zeroed draws": altered("UPDATE blocks SET data = zeroblob(length(data))"),
    "draws of another block": altered("UPDATE blocks SET block = block - 1"),
    "another schema": altered("ALTER TABLE blocks RENAME COLUMN data TO other"),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_cache_changes_nothing_and_mends_itself(project, cache_file, kind):
    before = project.values(512).tolist()
    DAMAGE[kind](cache_file)
    assert str(cache_file.parent) in cache_summary()
    assert project.values(512).tolist() == before
    project.drawn()
    assert project.values(512).tolist() == before
    assert len(project.drawn()) < FEW * 512


# The file that version 0.1.0 wrote.
FORMAT_1 = """
CREATE TABLE streams (address BLOB PRIMARY KEY, used REAL) WITHOUT ROWID;
CREATE TABLE blocks (
    address BLOB, block INTEGER, arrays BLOB, checksum BLOB, data BLOB, UNIQUE (address, block, arrays)
);
INSERT INTO streams VALUES (randomblob(32), 1.7e9);
INSERT INTO blocks SELECT address, 0, CAST('[["y", "<f8", [16]]]' AS BLOB), randomblob(32), zeroblob(128)
    FROM streams;
"""


@pytest.mark.slow
def test_a_cache_of_the_first_release_is_no_obstacle(project, cache_file, caplog):
    with closing(sqlite3.connect(cache_file.with_name("draws-1.sqlite"))) as connection:
        connection.executescript(FORMAT_1)
    for _ in range(2):
        project.drawn()
        assert project.level(draws=512) == 4
    assert len(project.drawn()) < FEW * 512
    assert not caplog.text


def stored(address, blocks):
    with closing(DiskCache()) as cache:
        cache.store(address, list(enumerate(blocks)))


def loaded(address, count):
    with closing(DiskCache()) as cache:
        return cache.load(address, range(count))


@pytest.mark.slow
def test_no_flipped_byte_gives_a_wrong_draw(cache_file):
    rng = np.random.default_rng(0)
    blocks = [{"y": rng.random(4), "z": rng.random((4, 2)) * 1j} for _ in range(40)]
    stored(b"stream", blocks)
    sound = np.frombuffer(cache_file.read_bytes(), np.uint8)
    counts = []
    for _ in range(100):
        damaged = sound.copy()
        damaged[rng.choice(np.flatnonzero(sound), 2)] = rng.integers(0, 256, 2)
        for file in cache_file.parent.iterdir():
            file.unlink()
        cache_file.write_bytes(damaged.tobytes())
        cache_summary()
        found = loaded(b"stream", 40)
        for index, block in found:
            np.testing.assert_equal(block, blocks[index])
        stored(b"other", blocks[:1])
        counts.append(len(found))
    assert min(counts) == 0 < max(counts)


@pytest.mark.slow
def test_a_full_disk_changes_nothing(project, monkeypatch, caplog):
    connect = sqlite3.connect

    def nearly_full(*arguments, **keywords):
        connection = connect(*arguments, **keywords)
        connection.execute("PRAGMA max_page_count = 7")
        return connection

    expected = project.values(4096, cache=False).tolist()
    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", nearly_full)
        assert project.values(4096).tolist() == expected
    assert caplog.text.count("disk is full") == 1
    assert project.values(4096).tolist() == expected


def test_a_cache_folder_that_cannot_be_made_changes_nothing(project, monkeypatch, caplog):
    monkeypatch.setenv("ECOVERIFY_CACHE", str(project.path / "model.py/cache"))
    assert project.level() == 4
    assert "Cannot use the cache" in caplog.text


def test_the_size_limit_drops_what_has_gone_unused_longest(monkeypatch, cache_file):
    monkeypatch.setenv("ECOVERIFY_CACHE_MB", "1")
    for number in range(40):
        stored(b"%d" % number, [{"y": np.full(10_000, 0.5)}])
        assert loaded(b"0", 1)
        assert sum(file.stat().st_size for file in cache_file.parent.iterdir()) <= 1e6
    assert loaded(b"39", 1)
    assert not loaded(b"1", 1)


def test_a_limit_that_is_no_number_is_refused(project, monkeypatch):
    monkeypatch.setenv("ECOVERIFY_CACHE_MB", "1 GB")
    with pytest.raises(EcoverifyError, match="must be a number of megabytes"):
        project.check()


def test_the_cache_holds_bare_numbers_and_no_pickle(cache_file):
    values = np.arange(5.0) / 2
    stored(b"stream", [{"y": values}])
    with closing(sqlite3.connect(cache_file)) as connection:
        rows = connection.execute("SELECT arrays, data FROM blocks").fetchall()
    assert rows == [(b'[["y", "%b", [5], "%b"]]' % ((values.dtype.str.encode(),) * 2), values.tobytes())]
    assert [file.name for file in cache_file.parent.iterdir()] == [cache_file.name]


def test_counts_take_a_byte_each_and_come_back_as_they_were(cache_file):
    block = {"counts": np.arange(200_000.0) % 256, "wide": np.array([0, 256.0]), "zero": np.array([0, -0.0])}
    stored(b"stream", [block | {"failed": np.array([1, np.nan])}])
    assert cache_file.stat().st_size < 300_000
    ((_, found),) = loaded(b"stream", 1)
    assert all(found[name].tobytes() == array.tobytes() for name, array in block.items())
    assert np.isnan(found["failed"][1])


@pytest.mark.parametrize(("seconds", "kept"), [(1, {"y", "extra"}), (0.002, {"y"}), (1e-4, set())])
def test_draws_that_are_quickly_made_again_are_not_kept(seconds, kept):
    block = dict.fromkeys(("y", "extra"), np.full(1000, 0.5))
    assert worth_keeping(block, frozenset("y"), seconds).keys() == kept


@pytest.mark.slow
def test_clearing_removes_the_draws_and_nothing_else(project, cache_file, capsys):
    project.values(512)
    (cache_file.parent / "notes.txt").write_text("text")
    assert main(["cache", "--clear"]) == 0
    assert "Cleared" in capsys.readouterr().out
    assert [file.name for file in cache_file.parent.iterdir()] == ["notes.txt"]
    project.drawn()
    project.values(512)
    assert len(project.drawn()) > 512
