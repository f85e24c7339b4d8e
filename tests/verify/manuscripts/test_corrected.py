"""Small manuscripts in cases/, each under a line `=== name`.

In corrected.txt each has one `<<right@@wrong>>`. Those of meant.txt are right, and one edit from a slip.
"""

import re
from pathlib import Path

import pytest

from ecoverify.verify.inputs.manuscript.reader import read_contents
from ecoverify.verify.manuscripts.examination import examined

CHOICE = re.compile(r"<<(.*?)@@(.*?)>>")
# The right versions that are only not flagged: the sign, the direction or the proof is not checked.
UNCONFIRMED = ("theorem.tex", "inequality.tex", "force.tex", "appendix.tex")
# The wrong versions that no small edit mends.
UNMENDED = ("unit.tex", "compound-unit.tex", "unit-in-words.tex", "stencil.tex")


def cases(file):
    blocks = (Path(__file__).with_name("cases") / file).read_text().split("=== ")[1:]
    return [pytest.param(*block.split("\n", 1), id=block.split("\n")[0]) for block in blocks]


def steps_of(path, text):
    path.write_text(text)
    return [step for display in examined(read_contents(path)).displays for step in display.steps]


@pytest.mark.parametrize(("name", "text"), cases("corrected.txt"))
def test_only_the_wrong_version_is_flagged(tmp_path, name, text):
    line = text[: text.index("<<")].count("\n") + 1
    right, wrong = (steps_of(tmp_path / name, CHOICE.sub(version, text)) for version in (r"\1", r"\2"))
    assert "slip" not in [step.status for step in right]
    assert name in UNCONFIRMED or right[-1].status == "holds"
    (slip,) = [step for step in wrong if step.status == "slip"]
    assert slip.line == line
    assert slip.suggestions or slip.suspects or name in UNMENDED


@pytest.mark.parametrize(("name", "text"), cases("meant.txt"))
def test_what_may_be_meant_is_not_flagged(tmp_path, name, text):
    statuses = [step.status for step in steps_of(tmp_path / name, text)]
    assert statuses
    assert "slip" not in statuses


def test_blocks_of_one_number_confirm_nothing(statuses_of):
    text = r"""\[ S = \begin{pmatrix} 0_{n \times n} & C \\ D(a) & 0_{n \times n} \end{pmatrix} \]
    \[ S^2 = \begin{pmatrix} D(a) C & 0_{n \times n} \\ 0_{n \times n} & C^T D(a) \end{pmatrix} \]"""
    assert statuses_of(text) == ["given", "open"]


def test_an_earlier_examples_weights_hide_no_wrong_term(statuses_of):
    text = r"""First $w = (0, 1)^T$. In general $x = (p, q)^T$ and
    \[ G = \begin{pmatrix} w_1 & 0 \\ 0 & w_2 \end{pmatrix} . \] \[ x^T G x = 7 w_1 p^5 + w_2 q^2 \]"""
    assert statuses_of(text)[-1] != "holds"


@pytest.mark.parametrize(
    "text",
    [
        r"\[ U(x) = k x^2 \] Differentiating, the force is \[ F = 2 k x \]",
        r"\[ L(a, b) = a^2 b^3 \] The derivative with respect to $a$ is \[ g = 3 a^2 b^2 \]",
        r"\[ L(p) = p^k (1 - p) \] The negative log-likelihood is \[ J(p) = k \log p + \log(1 - p) \]",
    ],
)
def test_another_operation_than_the_one_named_confirms_nothing(statuses_of, text):
    assert statuses_of(text)[-1] != "holds"


@pytest.mark.parametrize("right", [r"6 \text{ thousand}", r"6 \mathrm{\pi}", r"4 \text{ m} + 2 \text{ cm}"])
def test_a_word_that_changes_a_number_is_no_unit(statuses_of, right):
    assert statuses_of(rf"\[ x = 2 \cdot 3 = {right} \]")[-1] != "holds"
