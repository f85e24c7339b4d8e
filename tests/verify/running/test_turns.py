import pytest

from ecoverify.verify.running.turns import Turns


@pytest.mark.parametrize("width", [1, 2, 8])
def test_what_is_put_last_waits_for_all_the_rest(width):
    done, turns = [], Turns(range(6), width, may_defer=True)

    def task(item):
        with turns.waiting():
            pass
        done.append(item)
        if item % 2 == 0:
            turns.last()
            done.append("last")

    turns.run(task)
    assert (sorted(done[:6]), done[6:]) == ([*range(6)], ["last"] * 3)


def test_an_error_ends_those_that_wait():
    turns = Turns(range(2), 1, may_defer=True)
    with pytest.raises(ZeroDivisionError):
        turns.run(lambda item: 1 / 0 if item else turns.last())
