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


def test_one_wrong_entry_of_many_is_no_other_case(statuses_of):
    def matrix(*rows):
        return r"\begin{pmatrix}" + r" \\ ".join(rows) + r"\end{pmatrix}"

    start = rf"Let \[ A = {matrix('a & 1 & 0', '0 & b & 1', '0 & 0 & c')} \] For the chain the square is "
    for sign, status in (("+", "holds"), ("-", "slip")):
        square = matrix("a^2 & a + b & 1", f"0 & b^2 & b {sign} c", "0 & 0 & c^2")
        assert statuses_of(start + rf"\[ A^2 = {square} \]")[-1] == status


def test_a_defined_symbol_may_equal_another_by_a_later_result(statuses_of):
    text = r"""We define \[ d = a/s, \quad u = s/b \] and we define \[ w = 1 + d^2 \]
        One finds \[ q = u^2 w \]
        The moments obey \[ y = m/u \] \[ q = u^2 (1 + y^2) \] The mean is \[ m = u d \]"""
    assert "slip" not in statuses_of(text)
