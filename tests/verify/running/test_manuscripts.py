from pathlib import Path

import pytest

from ecoverify.verify.running.manuscripts import check_manuscripts, read_manuscripts

SLIP = r"\[ y = (a + b)^2 = a^2 + ab + b^2 \]"
HOSTILE = {
    "unbalanced": r"\[ u = \frac{1}{ \left( 2 \]",
    "huge": r"\[ u = " + " + ".join(f"x^{{{n}}}" for n in range(12_000)) + r" = 1 \]",
    "deep": r"\[ u = " + "(" * 300 + "x" + ")" * 300 + r" = x \]",
    "tower": r"\[ u = 9^{9^{9^{9}}} = (10^{10})! \]",
    "long sum": r"\[ u = \sum_{k=1}^{10^{12}} \sin k^2 = \prod_{k=1}^{10^{12}} \cos k \]",
    "fourfold": r"\[ u = \int_0^1 \int_0^1 \int_0^1 \int_0^1 \sin(e^{xy} + zw) \,dx\,dy\,dz\,dw = \sin 1 \]",
    "endless macro": r"\def\a{\a\a} \[ u = \a \]",
}


def checked(folder, text, **options):
    (folder / "paper.tex").write_text(text)
    (result,) = check_manuscripts(read_manuscripts([folder / "paper.tex"]), **{"jobs": 1} | options)
    return result


@pytest.mark.slow
def test_a_broken_huge_or_slow_display_stops_no_other(tmp_path):
    result = checked(tmp_path, "\n\n".join(f"{text}\n\n{SLIP}" for text in HOSTILE.values()))
    hostile, others = result.displays[::2], result.displays[1::2]
    assert [display.status for display in others] == ["slip"] * len(HOSTILE)
    assert {display.status for display in hostile} <= {"unread", "open"}
    assert not [step.reason for display in hostile for step in display.steps if "crashed" in step.reason]


def test_a_missing_file_is_named_and_nothing_is_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = r"\immediate\write18{touch ran} \input{|touch ran} \directlua{io.open('ran', 'w')}"
    result = checked(tmp_path, f"\\input{{methods}} {commands}\n{SLIP}")
    assert any("methods" in omission.message for omission in result.omissions)
    assert [display.status for display in result.displays] == ["slip"]
    assert not (tmp_path / "ran").exists()


@pytest.fixture
def example():
    return (Path(__file__).parents[3] / "examples/slip/paper.tex").read_text()


def test_the_example_has_its_slip_in_the_third_row(tmp_path, example):
    steps = checked(tmp_path, example).displays[-1].steps
    assert [step.status for step in steps] == ["given", "holds", "slip", "holds"]
    (fix,) = steps[2].suggestions
    assert (fix.old, fix.new) == ("N", "2N")
    assert fix.before + fix.new + fix.after == r"2p(1 - p)\left(1 - \frac{1}{2N}\right)"
    assert fix.before + fix.old + fix.after in example.split("\n")[fix.line - 1]


def test_the_number_of_workers_changes_nothing_and_progress_is_told(tmp_path, example):
    told = []
    several = checked(tmp_path, example, jobs=2, progress=lambda *counts: told.append(counts))
    assert several == checked(tmp_path, example)
    assert told == sorted(told)
    assert (told[0], told[-1]) == ((0, 3), (3, 3))
