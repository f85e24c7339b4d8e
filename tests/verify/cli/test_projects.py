"""A project as it comes: a folder, a zip file, an arXiv source archive, or a commit."""

import gzip
import json
import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from io import BytesIO
from pathlib import Path

import pytest
import yaml

from ecoverify.verify.inputs import archives


def document(body):
    return f"\\documentclass{{article}}\\usepackage{{own}}\n\\begin{{document}}\n{body}\n\\end{{document}}"


PROJECT = {
    "paper/main.tex": document(r"\input{parts/one}"),
    "paper/own.sty": r"\newcommand{\cross}{3ab}",
    "paper/parts/one.tex": "A square:\n\\[ (a + b)^2 = a^2 + \\cross + b^2 \\]",
    "paper/letter.tex": document("Dear editor"),
    "paper/figure.tex": r"\documentclass{standalone}\begin{document}\[ x = 1 \]\end{document}",
    "README.md": "$$1 + 1 = 3$$",
    "__MACOSX/paper/._main.tex": "\0\5",
}


def as_folder(files, name="project"):
    for path, text in files.items():
        (file := Path(name, path)).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
    return name


def as_zip(files, name="project.zip"):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for path, text in files.items():
            archive.writestr(path, text)
    return name


def as_tar(files, name="2401.01234v2"):
    with tarfile.open(name, "w:gz") as archive:
        for path, text in files.items():
            (member := tarfile.TarInfo(f"./{path}")).size = len(text)
            archive.addfile(member, BytesIO(text.encode()))
    return name


@pytest.mark.parametrize("packed", [as_folder, as_zip, as_tar])
def test_the_root_is_found_and_a_slip_is_placed_in_its_file(ecoverify, packed):
    done = ecoverify(f"run {(name := packed(PROJECT))}")
    assert done.status == 1 and f"{name}/paper/parts/one.tex:2: slip" in done.out
    (display,) = json.loads(Path("reports/latest/report.json").read_text())["displays"]
    assert display["file"] == f"{name}/paper/parts/one.tex"


def test_a_paper_of_one_compressed_file_is_read(ecoverify):
    Path("arXiv-2401.01234v1.gz").write_bytes(gzip.compress(document(r"\[ 2(a + b) = 2a + 2b \]").encode()))
    assert "1 holds" in ecoverify("run arXiv-2401.01234v1.gz").out


@pytest.mark.parametrize("packed", [as_folder, as_zip])
def test_several_roots_are_named_and_each_can_be_run(ecoverify, packed):
    name = packed(PROJECT | {"paper/supplement.tex": document(r"\[ 2(a + b) = 2a + 2b \]")})
    done = ecoverify(f"run {name}")
    assert done.status == 2 and done.err.split()[-2:] == [
        f"{name}/paper/{x}.tex" for x in ("main", "supplement")
    ]
    assert ecoverify(f"run {done.err.split()[-1]}").status == 0


def test_arxiv_says_which_is_the_root(ecoverify):
    said = json.dumps({"sources": [{"filename": "b.tex", "usage": "toplevel"}]})
    files = {
        "a.tex": document(r"\[ 1 + 1 = 3 \]"),
        "b.tex": document(r"\[ 1 + 1 = 2 \]"),
        "00README.json": said,
    }
    assert ecoverify(f"run {as_tar(files)}").status == 0


def test_an_archive_reaches_nothing_outside_and_runs_nothing(ecoverify):
    Path(".git").mkdir()
    Path("private.tex").write_text(r"\[ secret = 1 \]")
    inputs = rf"\input{{../private}} \input{{{Path('private').absolute()}}} \[ 1 + 1 = 2 \]"
    files = {"main.tex": document(inputs), "../escaped.tex": "", "claims.py": "open('ran', 'w')"}
    done = ecoverify(f"run {as_zip(files)}")
    assert (
        done.out.count("cannot find") == 2 and "secret" not in Path("reports/latest/report.json").read_text()
    )
    assert sorted(os.listdir()) == [".git", "own.py", "private.tex", "project.zip", "reports"]


def test_a_broken_or_huge_archive_is_refused(ecoverify, monkeypatch):
    Path("cut.zip").write_bytes(Path(as_zip(PROJECT)).read_bytes()[:200])
    assert "cut.zip: cannot read this as an archive" in ecoverify("run cut.zip").err
    monkeypatch.setattr(archives, "MAX_BYTES", 100)
    assert "past the limit" in ecoverify("run project.zip").err


@pytest.mark.slow
def test_the_hook_stops_a_commit_with_a_slip(root, tmp_path, monkeypatch):
    """The hook as it is published, but with this installation in place of a new one."""
    if not shutil.which("git"):
        pytest.skip("git is not on PATH")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PRE_COMMIT_HOME", str(tmp_path / ".home"))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    (hook,) = yaml.safe_load((root / ".pre-commit-hooks.yaml").read_text())
    config = {"repos": [{"repo": "local", "hooks": [hook | {"language": "system"}]}]}
    as_folder({**PROJECT, ".pre-commit-config.yaml": yaml.safe_dump(config)}, ".")
    for line in ("git init -q", "git add paper .pre-commit-config.yaml"):
        subprocess.run(line.split(), check=True)
    done = subprocess.run(["pre-commit", "run"], capture_output=True, text=True)
    assert done.returncode == 1 and "paper/parts/one.tex:2: slip" in done.stdout
