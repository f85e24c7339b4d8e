"""The other ways in which a step is read."""

import pytest

from ecoverify.verify.notation.readings import read_step
from ecoverify.verify.steps import Setting
from ecoverify.verify.steps.decision import decide_link
from ecoverify.verify.steps.meanings import other_meanings
from ecoverify.verify.steps.outcome import Budget


@pytest.mark.parametrize(
    ("step", "sizes"),
    [
        (
            r"\frac{\partial}{\partial \mathbf{X}} \operatorname{tr}(\mathbf{A}\mathbf{X}) = N\mathbf{A}",
            ["N"],
        ),
        (r"\frac{\partial N}{\partial \mathbf{x}} = 2 N \mathbf{x}", []),
    ],
)
def test_the_size_of_a_matrix_is_no_function_of_it(step, sizes):
    reading, budget = next(iter(read_step(step, []))), Budget(60)
    setting = Setting(matrices=frozenset(reading.context.matrices))
    _, trial = decide_link(reading.step, (), setting, budget)
    assert [options.size for options, _ in other_meanings(trial, setting, budget) if options.size] == sizes
