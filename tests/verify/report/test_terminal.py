import io
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

from ecoverify.verify.claim import Origin
from ecoverify.verify.report.terminal import ManuscriptProgress, Progress, print_summary


@pytest.fixture(autouse=True)
def plain_log(monkeypatch):
    for name in ("GITHUB_ACTIONS", "FORCE_COLOR", "NO_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)


def show(results):
    with Progress(len(results)) as progress, ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda result: (progress.started(result.claim.id), progress.finished(result)), results))


def summarise(run, results):
    print_summary(replace(run, results=tuple(results)), Path("out"))


def test_a_failure_gives_its_place_range_and_repair(run, capsys):
    show(run.results[:1])
    assert capsys.readouterr().out.splitlines() == [
        "FAIL (expected)  variance.printed  claims.toml:7",
        "    At sigma = 0.5 the variance is 0.334, not 0.25.",
        "    It holds for sigma up to 0.14.",
        "    read    variance = sigma^2/(1 - sigma^4)",
        "    try     variance = sigma^2/(1 - sigma^2)",
        "                                    ^^^^^^^ the power 4 becomes 2",
        r"    LaTeX   \Sigma = \frac{\sigma^{2}}{1 - \sigma^{2}}",
    ]


def test_threads_do_not_mix_their_lines(run, capsys):
    show(run.results[:1])
    once = capsys.readouterr().out
    show(run.results[:1] * 30)
    assert capsys.readouterr().out == once * 30


def test_a_terminal_gets_a_live_display_and_its_cursor_back(run, monkeypatch):
    screen = type("Screen", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stdout", screen)
    with pytest.raises(KeyboardInterrupt), Progress(2) as progress:
        progress.finished(run.results[1])
        progress.started("[red]slow")
        raise KeyboardInterrupt
    for expected in ("1/2", "[red]slow", "\x1b[?25h"):
        assert expected in screen.getvalue()


def test_text_is_never_a_command_and_survives_an_ascii_stream(hostile, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setenv("GITHUB_ACTIONS", "true")
    monkeypatch.setattr(sys, "stdout", stream)
    show(hostile.results)
    print_summary(hostile, Path("out"))
    printed = stream.buffer.getvalue().decode()
    assert "[red]r[/red]" in printed
    assert "\x1b" not in printed + str(hostile.results[0])
    commands = [line for line in printed.splitlines() if line.lstrip().startswith("::")]
    assert [command[:14] for command in commands] == ["::error title="]


def test_annotations_point_into_the_repository(run, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("GITHUB_ACTIONS", "true")
    monkeypatch.setenv("GITHUB_WORKSPACE", str(tmp_path))
    expected = run.results[0]
    surprise = replace(
        expected,
        claim=replace(expected.claim, id="a", expect="pass"),
        written=Origin(tmp_path / "text, new" / "paper.tex", 12),
        reason="25% off.",
    )
    summarise(run, [expected, surprise])
    (command,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("::"))
    assert command.startswith(
        "::error file=text%2C new/paper.tex,line=12,title=FAIL a::25%25 off.%0AIt holds"
    )


def test_the_summary_of_a_long_run_repeats_the_surprises(run, capsys):
    print_summary(replace(run, results=(*run.results, run.results[1])), Path("out"))
    assert capsys.readouterr().out.splitlines()[1:] == [
        "11 claims: 1 could not be run, 1 inconclusive, 8 passed, 1 failed as expected. (1.5 s)",
        "    INCONCLUSIVE  undefined",
        "    ERROR  crashed",
        "Report: out/index.html",
    ]


@pytest.mark.parametrize("count", [10, 13])
def test_every_surprise_is_in_the_ten_annotations_that_github_keeps(run, monkeypatch, capsys, count):
    monkeypatch.setenv("GITHUB_ACTIONS", "true")
    failed = run.results[0]
    claims = (replace(failed.claim, id=f"<{i}>", expect="pass") for i in range(count))
    summarise(run, (replace(failed, claim=claim) for claim in claims))
    commands = [line for line in capsys.readouterr().out.splitlines() if line.startswith("::error")]
    assert len(commands) == 10
    assert all(f"FAIL <{i}>" in "".join(commands) for i in range(count))
    assert ("title=4 more" in commands[-1]) == (count == 13)


def test_a_slip_is_one_line_for_an_editor_and_then_the_edit_as_it_was_typed(manuscript, capsys):
    print_summary(manuscript, Path("out"))
    assert capsys.readouterr().out.splitlines() == [
        r"paper.tex:9: slip in row 2 of eq:square: the step holds with `2\aa` in place of `\aa`",
        r"    now     \aa^2 + \aa b + b^2",
        r"    try     \aa^2 + 2\aa b + b^2",
        "                    ^^^^ a factor 2 is put in",
        "    At a = 1, b = 2 the sides are 9 and 7.",
        "    read    z^2 = a^2 + a*b + b^2",
        "    taking  z is a number",
        "    given   z = a + b   (line 4)",
        "",
        "paper.tex:2: appendix.tex is missing.",
        "",
        "Not read:",
        r"    paper.tex:16: \xymatrix is not known.",
        "",
        "1 slip found. 5 displays: 1 with a slip, 1 holds, 1 given, 1 open, 1 unread. "
        "2 of 5 derived steps hold. (1.5 s)",
        "    given   a definition or an assumption",
        "    open    rests on something that was not found",
        "    unread  its notation was not understood",
        "Report: out/index.html",
    ]


def test_a_slip_is_an_annotation_and_a_manuscript_is_never_a_command(hostile_manuscript, monkeypatch, capsys):
    monkeypatch.setenv("GITHUB_ACTIONS", "true")
    print_summary(hostile_manuscript, Path("out"))
    printed = capsys.readouterr().out
    commands = [
        line.partition("title=")[0] for line in printed.splitlines() if line.lstrip().startswith("::")
    ]
    assert commands == [*["::error file=paper.tex,line=9,"] * 2, "::error ", *["::warning "] * 3]
    assert "\x1b" not in printed + str(hostile_manuscript)


def test_a_terminal_shows_how_many_displays_are_done(monkeypatch):
    screen = type("Screen", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stdout", screen)
    with ManuscriptProgress() as progress:
        progress(40, 100)
    assert "40/100" in screen.getvalue()


def test_the_summary_counts_findings_and_lists_the_heaviest_first(catalogued, capsys):
    print_summary(catalogued, Path("out"))
    assert capsys.readouterr().out.splitlines()[1:5] == [
        "2 misprints found. Also noted: 1 limit that we probed.",
        "    misprint       A power is wrong  p.variance.printed",
        "    misprint       A sign is wrong  p.sign",
        "    limit          It fails in a small pool  p.variance.small",
    ]
