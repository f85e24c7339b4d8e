"""Each line of cases.txt is a verdict, premises and a step."""

from pathlib import Path

import pytest

from ecoverify.verify.judging.steps import Setting, decide
from ecoverify.verify.notation.readings import read_step

LINES = Path(__file__).with_name("cases.txt").read_text("utf-8").splitlines()
CASES = [line.split(None, 1) for line in LINES if line and not line.startswith("#")]


@pytest.mark.parametrize(("verdict", "text"), CASES, ids=[text[-60:] for _, text in CASES])
def test_the_likeliest_reading_has_its_verdict(verdict, text):
    *premises, step = text.split(" ;; ")
    reading = read_step(step, premises)[0]
    outcome = decide(reading.step, reading.premises, Setting(matrices=frozenset(reading.context.matrices)))
    assert outcome.verdict in verdict.split("/"), outcome.reason
    assert "crashed" not in outcome.reason
