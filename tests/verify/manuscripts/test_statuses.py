r"""Each case in cases/ is a small manuscript. A comment `% holds given` has the statuses of its line's steps.

After a slip, `old -> new` is the edit that must be suggested first. The cases of sound.tex have no slip,
though each is one small edit away from a step that would hold.
"""

import re
from collections import defaultdict
from pathlib import Path

import pytest

from ecoverify.verify.inputs.manuscript.reader import read_contents
from ecoverify.verify.manuscripts.examination import examined


def cases(*names):
    texts = (Path(__file__).with_name("cases").joinpath(f"{name}.tex").read_text() for name in names)
    found = (
        case for text in texts for case in re.findall(r"^%% (.*)\n((?:(?!%% ).*\n)*)", text, re.MULTILINE)
    )
    return [pytest.param(text, id=title) for title, text in found]


def steps_of(folder, text):
    (folder / "paper.tex").write_text(text)
    result = examined(read_contents(folder / "paper.tex"))
    return [step for display in result.displays for step in display.steps]


@pytest.mark.parametrize("text", cases("slips", "grounds", "said", "computed"))
def test_statuses(tmp_path, text):
    comments = {n: line.partition(" % ")[2].strip() for n, line in enumerate(text.split("\n"), 1)}
    found = defaultdict(list)
    for step in steps_of(tmp_path, text):
        edits = [f"{edit.old.strip()} -> {edit.new.strip()}" for edit in step.suggestions[:1]]
        found[step.line] += [step.status, *(edits if "->" in comments[step.line] else ())]
    assert {n: " ".join(words).strip() for n, words in found.items()} == {
        n: c for n, c in comments.items() if c
    }


@pytest.mark.parametrize("text", cases("sound"))
def test_no_false_alarm(tmp_path, text):
    assert [step for step in steps_of(tmp_path, text) if step.status in ("slip", "unread")] == []


@pytest.mark.parametrize("text", cases("slips"))
def test_the_first_suggestion_mends_the_manuscript(tmp_path, text):
    (slip,) = (step for step in steps_of(tmp_path, text) if step.status == "slip")
    for edit in slip.suggestions[:1]:
        before, found, after = text.rpartition(edit.before + edit.old + edit.after)
        assert found
        mended = steps_of(tmp_path, before + edit.before + edit.new + edit.after + after)
        assert [step.status for step in mended if step.line == slip.line][-1] == "holds"


def test_the_inverse_of_a_function_of_vectors_is_left_open(tmp_path):
    text = r"\[ g(\mathbf{x}) = \mathbf{A}\mathbf{x} \] Hence "
    text += r"\[ z = g^{-1}(\mathbf{y}) = \mathbf{A}^{-1}\mathbf{y} \]"
    step = steps_of(tmp_path, text)[-1]
    assert step.status == "open"
    assert "crashed" not in step.reason


@pytest.mark.parametrize(
    ("equation", "guess", "comment"),
    [
        (r"\mathrm{Var}(X + b) = \mathrm{Var}(X)", "b is not random", "constant b"),
        (r"\frac{1}{1 + x} \approx 1 - x", "the limit is x → 0", r"assume x \ll 1"),
        (r"\sqrt{s^2 v} = s \sqrt{v}", "s > 0", "positive s"),
    ],
)
def test_a_guess_is_shown_until_a_comment_settles_it(tmp_path, equation, guess, comment):
    (guessed,) = steps_of(tmp_path, rf"Hence \[ {equation} \]")
    assert (guessed.status, guessed.guesses) == ("holds", (guess,))
    (told,) = steps_of(tmp_path, f"Hence\n% ecoverify: {comment}\n\\[ {equation} \\]")
    assert (told.status, told.guesses) == ("holds", ())


def test_a_fitted_constant_is_shown(tmp_path):
    step = steps_of(tmp_path, r"\[ \frac{dN}{dt} = rN \] Solving, we get \[ N = A e^{rt} \]")[-1]
    assert (step.status, step.guesses) == ("holds", ("A is a suitable constant",))


def test_a_comment_that_is_not_understood_is_named(tmp_path):
    (tmp_path / "paper.tex").write_text("% ecoverify: randon X\n\\[ y = X \\]")
    (note,) = examined(read_contents(tmp_path / "paper.tex")).notes
    assert "paper.tex:2: a comment" in note
    assert "random" in note


RESULT = "Averaging gives\n\\[ q = \\frac{\\sigma^2 w}{u} \\]\nHence\n\\[ u^2 q = \\sigma^2 w \\]\n"


def test_a_slip_against_an_unchecked_result_names_both_and_offers_no_repair(tmp_path):
    _, step = steps_of(tmp_path, RESULT)
    assert (step.status, step.suggestions) == ("slip", ())
    assert [each.line for each in step.suspects] == [2]


def test_a_definition_is_no_suspect(tmp_path):
    _, step = steps_of(tmp_path, RESULT.replace("Averaging gives", "We define"))
    assert (step.status, step.suspects) == ("slip", ())
    assert step.suggestions


def test_a_result_that_is_shown_wrong_is_blamed_alone(tmp_path):
    text = RESULT.replace("q = \\frac", "q = \\frac{\\sigma}{u} \\frac{\\sigma w}{u} = \\frac")
    assert [step.status for step in steps_of(tmp_path, text) if step.line == 2][-1] == "slip"
    assert steps_of(tmp_path, text)[-1].status != "slip"


@pytest.mark.slow
def test_a_wrong_constant_does_not_hold_because_a_premise_changes_root(tmp_path):
    text = r"""
\[ m = v + \frac{\mu v^2}{1-\mu v} = \frac{v}{1-\mu v}. \]
\[ q = m^2 + \sigma^2 v^2 q , \]
\[ s^2 = q - m^2 \]
\[ P \simeq \left[\int_0^\infty \frac{dN}{\sqrt{2\pi s^2}} e^{-(N-m)^2/2s^2}\right]^S = \Phi(m/s)^S . \]
Finally, the expected number of extinctions is, for $m \gg s$,
\[ S\,\Phi(-m/s) \simeq \frac{S s}{\sqrt{\pi}\,m}\, e^{-m^2/(2s^2)} . \]
"""
    assert steps_of(tmp_path, text)[-1].status in ("open", "slip")


@pytest.mark.parametrize("left", [r"\langle m(t) \rangle", "m(t)", "m_t"])
def test_a_time_course_is_not_confirmed_at_its_start_alone(tmp_path, left):
    text = rf"""The mean obeys \[ \frac{{d\langle m\rangle}}{{dt}} = k - \gamma \langle m\rangle . \]
If the gene is switched on at $t=0$ in a cell with no messenger, it rises as
\[ {left} = \frac{{k}}{{\gamma}}\left(1 - e^{{-2\gamma t}}\right) . \]"""
    assert steps_of(tmp_path, text)[-1].status != "holds"
