"""Each line of cases.txt is a verdict, premises and a step."""

from pathlib import Path

import pytest

from ecoverify.verify.notation.readings import read_step
from ecoverify.verify.steps import Setting, decide

LINES = Path(__file__).with_name("cases.txt").read_text("utf-8").splitlines()
CASES = [line.split(None, 1) for line in LINES if line and not line.startswith("#")]


@pytest.mark.parametrize(("verdict", "text"), CASES, ids=[text[-60:] for _, text in CASES])
def test_verdict(verdict, text):
    *premises, step = text.split(" ;; ")
    outcomes = []
    for reading in read_step(step, premises):
        outcomes.append(
            decide(reading.step, reading.premises, Setting(matrices=frozenset(reading.context.matrices)))
        )
        if outcomes[-1].verdict == "holds":
            break
    outcome = outcomes[-1] if outcomes[-1].verdict == "holds" else outcomes[0]
    assert outcome.verdict in verdict.split("/"), outcome.reason
    assert outcome.verdict != "crashed"
