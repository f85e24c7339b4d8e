import errno
import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from ecoverify.verify.cli import starter
from ecoverify.verify.cli.starter import write_starter
from ecoverify.verify.errors import EcoverifyError


def names(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*")}


@pytest.mark.parametrize("obstacle", ["paper.tex", ".github", ".github/workflows/ecoverify.yml"])
def test_nothing_is_written_if_anything_is_in_the_way(tmp_path, obstacle):
    (tmp_path / obstacle).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / obstacle).write_text("mine")
    before = names(tmp_path)
    with pytest.raises(EcoverifyError, match=f"{obstacle}: already there"):
        write_starter(tmp_path)
    assert names(tmp_path) == before
    assert (tmp_path / obstacle).read_text() == "mine"


def test_a_dangling_link_is_in_the_way(tmp_path):
    (tmp_path / "paper.tex").symlink_to(tmp_path / "elsewhere.tex")
    with pytest.raises(EcoverifyError, match="already there"):
        write_starter(tmp_path)
    assert names(tmp_path) == {"paper.tex"}


def test_a_full_disk_leaves_nothing_behind(tmp_path, monkeypatch):
    real = Path.open

    def full(path, mode="r", **options):
        if path.name == "ecoverify.yml":
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(path, mode, **options)

    monkeypatch.setattr(Path, "open", full)
    with pytest.raises(EcoverifyError, match="no space left"):
        write_starter(tmp_path / "new" / "paper")
    assert names(tmp_path) == set()


GIT = {"vcs": "git", "commit_id": "abc123"}


@pytest.mark.parametrize(
    ("record", "default"),
    [
        (
            {"url": "https://me:secret@git.example/lab/tool.git?key=secret", "vcs_info": GIT},
            " || 'git+https://git.example/lab/tool.git@abc123'",
        ),
        ({"url": "ssh://git@git.example/lab/tool.git", "vcs_info": GIT}, ""),
        ({"url": "https://git.example/it's", "vcs_info": GIT}, ""),
        ({"url": "file:///home/me/tool", "vcs_info": GIT}, ""),
        ({"url": "file:///home/me/tool", "dir_info": {}}, ""),
        (None, ""),
    ],
)
def test_the_workflow_installs_from_git_and_never_by_name_alone(tmp_path, monkeypatch, record, default):
    installed = SimpleNamespace(read_text=lambda name: record and json.dumps(record))
    monkeypatch.setattr(starter.metadata, "distribution", lambda name: installed)
    workflow = write_starter(tmp_path)[-1].read_text()
    assert f"ECOVERIFY_SOURCE: ${{{{ vars.ECOVERIFY_SOURCE{default} }}}}\n" in workflow
    installs = [line.strip() for line in workflow.splitlines() if "pip install" in line]
    assert installs == ['python -m pip install "ecoverify @ $ECOVERIFY_SOURCE"']


def test_the_workflow_of_a_subfolder_is_at_the_top_of_the_repository(tmp_path):
    (tmp_path / ".git").mkdir()
    write_starter(tmp_path)
    workflow = write_starter(tmp_path / "papers" / "no: 2")[-1]
    assert workflow == tmp_path / ".github" / "workflows" / "ecoverify-papers-no-2.yml"
    assert 'working-directory: "papers/no: 2"\n' in workflow.read_text()
    assert 'path: "papers/no: 2/reports/latest"\n' in workflow.read_text()
    assert names(tmp_path / "papers" / "no: 2") == {"paper.tex", "paper.claims.toml"}
