"""A premise is found by the symbols that the step needs, however far back it stands."""

FILLER = "".join(rf"\[ z_{{{n}}} = {n} \] " for n in range(45))
STEP = r"\[ y = u^2 - a^2 = %s \]"


def test_a_distant_definition_confirms(statuses_of):
    assert statuses_of(rf"Define \[ u = a + b \] {FILLER}" + STEP % "b (2a + b)")[-1] == "holds"


def test_a_distant_definition_convicts(statuses_of):
    assert statuses_of(rf"Define \[ u = a + b \] {FILLER}" + STEP % "b (2a - b)")[-1] == "slip"


def test_a_distant_definition_that_was_replaced_confirms_nothing(statuses_of):
    text = rf"Define \[ u = a + b \] Now define \[ u = c + b \] {FILLER}" + STEP % "b (2a + b)"
    assert statuses_of(text)[-1] == "open"
