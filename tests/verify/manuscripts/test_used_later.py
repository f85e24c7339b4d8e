"""A slip in typing a result shows in the later displays that follow from what was meant."""

import pytest

VARIANCE = r"The variance is \[ V = a SIGN b^2 + 3 c \] "
SQUARED = r"Hence \[ V^2 - (a + 3c)^2 = b^2 (b^2 - 2 a - 6 c) \]"
RATE = r"The rate is \[ r = \frac{a (1 SIGN p)}{b + p} \] and the loss is \[ L = r + a \] "


@pytest.mark.parametrize("text", [VARIANCE + SQUARED, RATE + r"so that \[ L = \frac{a (1 + b)}{b + p} \]"])
def test_the_earlier_result_is_blamed_and_the_later_named(result_of, text):
    right, wrong = (result_of(text.replace("SIGN", sign).replace("] ", "]\n")).displays for sign in "-+")
    assert right[-1].status == "holds"
    assert (wrong[0].status, wrong[-1].status) == ("slip", "open")
    assert [each.line for each in wrong[0].steps[0].suspects] == [wrong[-1].line] != [wrong[0].line]


def test_a_definition_is_not_blamed(statuses_of):
    assert statuses_of(r"Let \[ V = a + b^2 + 3 c \] " + SQUARED) == ["given", "slip"]


def test_a_later_slip_with_its_own_edit_stays_there(statuses_of):
    text = VARIANCE.replace("SIGN", "-") + r"Hence \[ V - 3 c = a + b^2 \]"
    assert statuses_of(text) == ["open", "slip"]


def test_a_result_that_another_step_bears_out_is_not_blamed(statuses_of):
    text = VARIANCE.replace("SIGN", "+") + r"So \[ V - a = b^2 + 3 c \] " + SQUARED
    assert statuses_of(text)[:2] == ["open", "holds"]


def test_a_display_that_its_sentence_derives_is_no_definition(statuses_of):
    assert statuses_of(r"Averaging over the noise gives \[ W = a / (b + c) \]") == ["open"]
    assert statuses_of(r"Averaging over the noise, we define \[ W = a / (b + c) \]") == ["given"]


def test_one_wrong_entry_of_many_is_no_other_case(statuses_of):
    def matrix(*rows):
        return r"\begin{pmatrix}" + r" \\ ".join(rows) + r"\end{pmatrix}"

    start = rf"Let \[ A = {matrix('a & 1 & 0', '0 & b & 1', '0 & 0 & c')} \] For the chain the square is "
    for sign, status in (("+", "holds"), ("-", "slip")):
        square = matrix("a^2 & a + b & 1", f"0 & b^2 & b {sign} c", "0 & 0 & c^2")
        assert statuses_of(start + rf"\[ A^2 = {square} \]")[-1] == status
