"""No command replaces an input or a file that it did not write, and each replaces its own."""

import os
from pathlib import Path

import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure

from ecoverify.verify import EcoverifyError, check_all, write_report
from ecoverify.verify.catalogue import drawing
from ecoverify.verify.overwriting import is_ours
from ecoverify.verify.report.plots.style import STYLE
from ecoverify.verify.running import manuscripts

TEXT = "Hence\n\n$$(a + b)^2 = a^2 + 2ab + b^2$$\n"
THEIRS = {
    "report.md": "# Report on ecoverify\n",
    "index.html": "<!DOCTYPE html>\n<html><head><title>Notes · ecoverify</title></head></html>",
    "junit.xml": '<?xml version="1.0" encoding="utf-8"?><testsuites name="pytest tests"/>',
    "report.json": '{"format": 1, "runs": []}',
    "verdicts.tex": r"\section{Verdicts of the referees}",
}
DERIVE = "derive X X='wigner(n)' --out figs --jobs 1"


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", THEIRS)
def test_a_file_of_the_same_name_is_refused_before_the_run(ecoverify, monkeypatch, name):
    Path("paper.tex").write_text(TEXT)
    Path(name).write_text(THEIRS[name], encoding="utf-8")
    monkeypatch.setattr(manuscripts.ManuscriptCheck, "advance", lambda *_: pytest.fail("it ran"))
    before, done = everything(), ecoverify("run paper.tex --out .")
    assert (done.status, everything()) == (2, before)
    assert done.err.startswith(f"{name}: ecoverify did not write this file")


@pytest.mark.parametrize("target", ["report.md", "./sub/../report.md", "book.qmd", "claims.toml"])
def test_an_input_is_refused_even_if_it_looks_like_a_report(ecoverify, claim_file, target):
    Path("sub").mkdir()
    Path("report.md").write_text(f"# ecoverify report\n\n{TEXT}")
    Path("book.qmd").write_text("{{< include report.md >}}\n")
    claim_file(square='tex = "report.md"\nlabel = "line:5"\nparameters = { a = 1, b = 2 }')
    before, done = everything(), ecoverify(f"run {target} --out .")
    assert (done.status, everything()) == (2, before)
    assert "report.md: this is an input" in done.err


def test_our_own_report_is_replaced_however_git_has_saved_it(ecoverify):
    Path("paper.tex").write_text(rf"\input{{verdicts}} {TEXT}")
    Path("verdicts.tex").touch()
    assert ecoverify("run paper.tex --out .").status == 0
    for name in THEIRS:
        Path(name).write_bytes(Path(name).read_bytes().replace(b"\n", b"\r\n"))
    assert ecoverify("run paper.tex --out .").status == 0
    assert not any(b"\r" in Path(name).read_bytes() for name in THEIRS)


def test_a_stored_report_of_format_1_is_ours():
    assert is_ours(Path(__file__).parent / "format_1" / "report.json")


@pytest.mark.skipif(os.name != "posix", reason="it makes links and pipes")
@pytest.mark.parametrize("make", [lambda name: os.symlink("nowhere", name), lambda name: os.mkfifo(name)])
def test_a_link_or_a_pipe_is_left_alone(ecoverify, make):
    Path("paper.tex").write_text(TEXT)
    make("report.md")
    assert ecoverify("run paper.tex --out .").status == 2
    assert not Path("report.md").is_file()


def test_python_refuses_too(ecoverify):
    Path("report.md").write_text(TEXT)
    with pytest.raises(EcoverifyError, match="is an input"):
        write_report(check_all(manuscripts=["report.md"], jobs=1), ".")
    assert Path("report.md").read_text() == TEXT


def draw(path, size=(6.4, 4.8), style=None, **options):
    Path(path).parent.mkdir(exist_ok=True)
    with rc_context(style):
        figure = Figure(figsize=size)
        figure.subplots().plot([1, 2])
        figure.savefig(path, **options)
    return figure


@pytest.mark.parametrize("kind", ["pdf", "png"])
@pytest.mark.parametrize("look", [{}, {"size": (4.4, 3.0)}, {"style": STYLE}])
def test_derive_keeps_an_authors_own_spectrum(ecoverify, kind, look):
    draw(f"figs/spectrum.{kind}", **look)
    before, done = everything(), ecoverify(DERIVE)
    assert (done.status, done.out, everything()) == (2, "", before)


@pytest.mark.slow
def test_derive_replaces_its_own_plots_signed_or_not_and_minds_none_that_it_does_not_draw(ecoverify):
    for kind in ("pdf", "png"):
        draw(f"figs/spectrum.{kind}", (4.4, 3.0), STYLE)
    assert [ecoverify(DERIVE).status for _ in range(2)] == [0, 0]
    assert b"ecoverify" in Path("figs/spectrum.pdf").read_bytes()
    draw("figs/spectrum.pdf")
    assert ecoverify(DERIVE.replace("derive X", "derive 'tr(X^2)/n'")).status == 0


def test_figures_are_refused_before_any_is_drawn(ecoverify, monkeypatch):
    figure = draw("figs/b.png")
    monkeypatch.setattr(drawing, "_figures", lambda: dict.fromkeys("ab", lambda sampler: figure))
    before = everything()
    assert (ecoverify("figures --out figs").status, everything()) == (2, before)
    draw("figs/b.png", style=STYLE, metadata={"Software": None})
    draw("figs/b.pdf", style=STYLE, metadata=dict.fromkeys(("Creator", "Producer", "CreationDate")))
    assert [ecoverify("figures --out figs").status for _ in range(2)] == [0, 0]


@pytest.mark.parametrize("keys", ['equation = "1 + 1 = 3"', 'equation = "1 +"'])
def test_a_users_text_is_no_command_to_azure(ecoverify, claim_file, keys):
    claim_file(**{"x ##vso[task.complete result=Succeeded]": keys})
    for command in ("run", "show"):
        done = ecoverify(f"{command} claims.toml")
        assert "##vso[" not in done.out + done.err
        assert "vso[task.complete" in done.out + done.err
