from dataclasses import replace

import pytest

from ecoverify.verify import check
from ecoverify.verify.catalogue import entries, paper
from ecoverify.verify.report.coverage import cover


def claim(name):
    (entry,) = entries(f"servan.{name}")
    return entry.claim()


def test_every_numbered_equation_is_accounted_for():
    rows = cover(paper("servan"), entries("servan.*")).rows
    assert len(rows) == 104
    assert [row.equation for row in rows if row.kind == "not covered"] == []


@pytest.mark.parametrize("name", ["s4", "s28", "stable", "barely-stable"])
def test_each_disagreement_is_a_pair(name):
    printed = claim(f"{name}.printed")
    assert printed.note
    assert (check(printed).verdict, check(claim(name)).verdict) == ("fail", "pass")


def test_the_saddle_is_checked_where_one_minus_phi_has_no_digits():
    far = replace(claim("s59"), parameters={"q": 0.5, "u": 0.1, "v": -0.8})
    assert check(far).verdict == "pass"
    assert check(replace(far, equation=far.equation.replace("u*y +", "u*y -"))).verdict == "fail"


def test_the_mode_needs_the_root_over_the_two_alone():
    s74 = claim("s74")
    solved = replace(
        s74, model=None, branch=None, where={"q": "mode(u, gamma)"}, parameters={"u": 0.5, "gamma": 1}
    )
    assert check(solved).verdict == "pass"
    extracted = s74.equation.replace("sqrt(2)*gamma*u", "sqrt(2*gamma*u)")
    assert check(replace(solved, equation=extracted)).verdict == "fail"
