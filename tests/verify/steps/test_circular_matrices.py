import pytest

from ecoverify.verify import EcoverifyError
from ecoverify.verify.notation.plain import parse
from ecoverify.verify.problem.matrices.expressions import Expressions


def test_definitions_that_go_in_a_circle_are_refused():
    reader = Expressions(None)
    reader.definitions = {"p": parse("1 - q", {"q"}), "q": parse("1 - p", {"p"})}
    with pytest.raises(EcoverifyError, match="in terms of itself"):
        reader.number(parse("2*p", {"p"}))
