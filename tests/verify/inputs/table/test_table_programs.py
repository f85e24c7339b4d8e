"""Numbers, headers and comments as other programs write them."""

from math import inf, nan

import numpy as np
import pytest
from scipy.signal import lfilter

from ecoverify.verify import Claim, EcoverifyError, check
from ecoverify.verify.inputs.table.reader import read_table


@pytest.fixture
def read(tmp_path):
    def read(content, *used, **keys):
        (tmp_path / "runs.dat").write_text(content, "utf-8")
        return read_table(tmp_path / "runs.dat").for_claim(used, Claim(id="a", **keys))

    return read


NUMBERS = {
    "fortran": {
        "0.2500-110": 2.5e-111,
        "-2.5000+111": -2.5e111,
        "0.1000D+06": 1e5,
        "1.5Q+00": 1.5,
        "0.1000E-0004": 1e-5,
        "-.500": -0.5,
        "+Inf": inf,
        "-Infinity": -inf,
        ".TRUE.": 1,
        "(1.50000000,-2.00000000E-003)": 1.5 - 0.002j,
        "(  1.5 ,  2.5-111)": 1.5 + 2.5e-111j,
    },
    "c": {
        "0x1.999999999999ap-4": 0.1,
        "-0X1.8P+1": -3,
        "0xcp-3": 1.5,
        "3.e+00": 3,
        "1.5e-005": 1.5e-5,
        "1.#INF": inf,
        "-1.#INF00e+000": -inf,
        "-1.#IND00": nan,
        "1.#QNAN0": nan,
        "-nan(ind)": nan,
        "nan(0x8000)": nan,
        "(1,-2)": 1 - 2j,
    },
    "r": {"1+2i": 1 + 2j, "1e-20-1e+05i": 1e-20 - 1e5j, "1+     2i": 1 + 2j, "3+0i": 3},
    "julia": {
        "1.0 - 2.5e-7im": 1 - 2.5e-7j,
        "1.0f-5 + 2.0f0im": 1e-5 + 2j,
        "NaN + NaN*im": complex(nan, nan),
        "Inf32": inf,
        "3//4": 0.75,
        "Float16(1.5)": 1.5,
    },
    "numpy": {
        "(1.0e+00-2.0e+00j)": 1 - 2j,
        "(1.0e+00+-2.0e+00j)": 1 - 2j,
        "-2j": -2j,
        "np.float64(0.25)": 0.25,
        "np.complex128(1+2j)": 1 + 2j,
        "np.True_": 1,
    },
    "mathematica": {
        "1.5*^-7": 1.5e-7,
        "1.5`20.*^3": 1500,
        "0.25`": 0.25,
        "-3/4": -0.75,
        "1. - 2.5*^-3*I": 1 - 0.0025j,
        "1.5 + 2. I": 1.5 + 2j,
        "1 + I": 1 + 1j,
        "Indeterminate": nan,
    },
}


@pytest.mark.parametrize("delimiter", ", \t")
@pytest.mark.parametrize("program", NUMBERS)
def test_numbers_as_each_program_prints_them(read, program, delimiter):
    for cell, value in NUMBERS[program].items():
        rows = [("run", "x", "y"), ("1", cell, "-0.5"), ("2", cell, "1.5")]
        table = read("".join(delimiter.join(row) + "\n" for row in rows))
        np.testing.assert_array_equal(table.column("x"), [value, value], cell)
        assert table.column("y").tolist() == [-0.5, 1.5], cell


STAN = "# method = sample (Default)\n#   num_warmup = 2\n#   gamma = 0.05\nlp__,energy__,x\n"
ADAPTED = "# Adaptation terminated\n# Step size = 0.9\n# Diagonal elements of inverse mass matrix:\n# 1.1\n"
TIMING = "\n#  Elapsed Time: 0.1 seconds (Warm-up)\n#                0.1 seconds (Sampling)\n"
MEMORY = "Per MPI rank memory allocation (min/avg/max) = 3.1 | 3.1 | 3.1 Mbytes\n"
LOOP = "Loop time of 0.5 on 1 procs for 100 steps with 500 atoms\n\nNlocal: 500 ave 500 max 500 min\n"
LAMMPS = "LAMMPS (2 Aug 2023)\nunits lj\n"
NETLOGO = (
    '"BehaviorSpace results (NetLogo 6.4.0)"\n"herd.nlogo"\n"sweep 2"\n"01/02/2025 10:00:00:000 +0000"\n'
    '"min-pxcor","max-pxcor","min-pycor","max-pycor"\n"-16","16","-16","16"\n"[run number]","[step]","x"\n'
)
FRAME = "ITEM: TIMESTEP\n{}\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS pp\n0 9\nITEM: ATOMS id x\n{}"

# In each, the draws of x are 1, 2, 3 and 4.
FILES = {
    "commented header reordered": "# x y\n1 9\n2 9\n# y x\n9 3\n9 4\n",
    "a remark that names a column": "# t x\n0 1\n1 2\n# x checked\n2 3\n3 4\n",
    "a remark under a plain header": "t x\n0 1\n1 2\n# t reset\n2 3\n3 4\n",
    "labels like comments": "k,x\na,1\n#2,2\n%b,3\n@c,4\n# done, at last\n",
    "only such labels": "k,x\n#1,1\n#1,2\n#2,3\n#2,4\n",
    "a row commented out": "t,x\n0,1\n1,2\n#2,9\n3,3\n4,4\n",
    "tecplot": 'VARIABLES = "t", "x"\n0 1\n1 2\n2 3\n3 4\n',
    "header reordered": "x,y\n1,9\n2,9\ny,x\n9,3\n9,4\n",
    "reordered, with text": "kind,x\na,1\nb,2\nx,kind\n3,a\n4,b\n",
    "reordered, with row names": '"x" "y"\n"1" 1 9\n"2" 2 9\n"y" "x"\n"1" 9 3\n"2" 9 4\n',
    "reordered, with an index": ",x,y\n0,1,9\n1,2,9\n,y,x\n0,9,3\n1,9,4\n",
    "a column more": "# t x\n0 1\n1 2\n# t y x\n2 9 3\n3 9 4\n",
    "most columns renamed": "t,y,x\n0,9,1\n1,9,2\nx,u,v\n3,9,9\n4,9,9\n",
    "a column renamed": "# t x\n0 1\n1 2\n2 3\n3 4\n# t y\n0 9\n1 9\n",
    "another table below": "t,x\n0,1\n1,2\n2,3\n3,4\n\nu,v\n9,9\n9,9\n",
    "an older header above": "# y x\n# x y\n1 9\n2 9\n3 9\n4 9\n",
    "a title as wide": "# simulation output\n# x y\n1 9\n2 9\n3 9\n4 9\n",
    "a remark below the header": "# t x\n# first run\n0 1\n1 2\n2 3\n3 4\n",
    "a remark in a column's place": "# t x\n0 1\n1 2\n# t continued\n2 3\n3 4\n",
    "a column named like a phase": "# transient x\n0 1\n1 2\n2 3\n3 4\n",
    "a comment as wide": "# x y\n1 9\n2 9\n# restarted here\n3 9\n4 9\n",
    "commented units": "# t x\n# ps nm\n0 1\n1 2\n2 3\n3 4\n",
    "units": "t,x\n(s),(m)\n0,1\n1,2\n2,3\n3,4\n",
    "no units": ",t,x\n,-,-\n0,0,1\n1,1,2\n2,2,3\n3,3,4\n",
    "no units, and a label": "kind,t,x\n,-,-\na,0,1\nb,1,2\na,2,3\nb,3,4\n",
    "one unit": "t,x\ns,-\n0,1\n1,2\n2,3\n3,4\n",
    "netlogo": NETLOGO + '"1","0","1"\n"2","0","3"\n"1","1","2"\n"2","1","4"\n',
    "units in the header": "# time (ps) x\n0 1\n1 2\n2 3\n3 4\n",
    "commas in the header alone": "# t, x\n0 1\n1 2\n2 3\n3 4\n",
    "listed": "# Columns: t x\n# made on a cluster\n0 1\n1 2\n2 3\n3 4\n",
    "numbered": "# column 1: time (ps)\n# column 2: x\n0 1\n1 2\n2 3\n3 4\n",
    "numbered in one line": "# 1:t 2:x\n0 1\n1 2\n# 1:x 2:t\n3 2\n4 3\n",
    "fortran comments": "! t x\n0 1\n1 2\n! half way\n2 3\n3 4\n",
    "fields that touch": "y x z\n-1.0E+00 1.0E+00-2.0E+00\n2*2.0 1.0\n1.0 3.0-1.0\n1.0 4.0 1.0\n",
    "mathematica list": '{{"t", "x"},\n {0, 1.},\n {1, 2.},\n {2, 3.},\n {3, 4.}}\n',
    "xvg": '# gmx energy\n@ xaxis label "Time (ps)"\n@ s1 legend "x"\n@ s0 legend "y"\n'
    + "0 9 1\n1 9 2\n2 9 3\n3 9 4\n",
    "xvg axis": '@ yaxis label "x (nm)"\n@TYPE xy\n0 1\n1 2\n2 3\n3 4\n&\n',
    "xvg sets": '@ s0 legend "y"\n@ s1 legend "x"\n0 9\n1 9\n&\n0 1\n1 2\n2 3\n3 4\n&\n',
    "xvg joined": '@ s0 legend "x"\n@ s1 legend "y"\n0 1 9\n1 2 9\n@ s0 legend "y"\n@ s1 legend "x"\n'
    + "2 9 3\n3 9 4\n",
    "plumed restart": "#! FIELDS time x y\n#! SET min_x -pi\n 0 1 9\n 1 2 9\n 2 7 9\n"
    + "#! FIELDS time y x\n#! SET min_x -pi\n 2 9 3\n 3 9 4\n",
    "stan": (STAN + "0,0,9\n0,0,9\n" + ADAPTED + "0,0,{}\n0,0,{}\n" + TIMING).format(1, 2)
    + (STAN + "0,0,9\n0,0,9\n" + ADAPTED + "0,0,{}\n0,0,{}\n" + TIMING).format(3, 4),
    "stan, not adapted": "# save_warmup = true\n# engaged = false\n"
    + STAN
    + "".join(f"0,0,{x}\n" for x in (9, 9, 1, 2, 3, 4)),
    "warm-up gone": "# after equilibration\nx\n1\n2\n# checkpoint\n3\n4\n",
    "walkers take turns": "walker,x\n0,1\n1,3\n0,2\n1,4\n",
    "lammps log": f"{LAMMPS}{MEMORY}Step x\n0 9\n{LOOP}Minimization stats:\n"
    + f"{MEMORY}Step x\n0 1\nWARNING: 2 lost\n1 2\n2 3\n{LOOP}{MEMORY}Step y x\n2 9 3\n3 9 4\n{LOOP}",
    "lammps equilibration": f"{LAMMPS}# Equilibrate\n{MEMORY}Step x\n0 9\n{LOOP}{MEMORY}Step x\n0 9\n{LOOP}"
    + f"# Production\n{MEMORY}Step x\n0 1\n1 2\n2 3\n3 4\n{LOOP}",
    "lammps averages": "# Time-averaged data for fix 1\n# TimeStep a b c x\n"
    + "".join(f"{x}0 9 9 9 {x}\n" for x in (1, 2, 3, 4)),
    "lammps vector": "# Time-averaged data for fix 1\n# TimeStep Number-of-rows\n# Row x\n"
    + "10 2\n1 1\n2 3\n20 2\n1 2\n2 4\n",
    "lammps dump": FRAME.format(0, "1 1\n2 3\n") + FRAME.format(10, "2 4\n1 2\n"),
}


@pytest.mark.parametrize("kind", FILES)
def test_headers_and_comments_are_heeded(read, kind):
    assert read(FILES[kind], "x").column("x").tolist() == [1, 2, 3, 4]


# In each, the draws of x are 1, 2, 3 and 4 only if the claim has the key.
SUGGESTED = {
    "restart": ("restarts", "step x\n0 1\n1 2\n2 9\n# Restarting from checkpoint\n2 3\n3 4\n"),
    "end of burn-in": ("burn_in", "x\n9\n9\n# end of burn-in\n1\n2\n3\n4\n"),
    "phases": (
        "burn_in",
        "# t x\n# equilibration\n0 9\n# production\n1 1\n2 2\n# equilibration\n0 9\n# production\n1 3\n2 4\n",
    ),
    "production alone": ("burn_in", "# t x\n0 9\n# production\n1 1\n2 2\n3 3\n4 4\n"),
    "each chain's burn-in": (
        "burn_in",
        "x\n9\n# checkpoint\n9\n# end of burn-in\n1\n2\n# chain 2\n9\n# end of burn-in\n3\n4\n",
    ),
    "first rows": ("burn_in", "# the first 2 rows are warm-up\nx\n9\n9\n1\n2\n3\n4\n"),
    "warm-up column": ("burn_in", "warmup,x\nTRUE,9\nFALSE,1\nFALSE,2\nFALSE,3\nFALSE,4\n"),
    "phase column": ("burn_in", "phase,x\nburn-in,9\nrun,1\nrun,2\nrun,3\nrun,4\n"),
    "lammps script": (
        "burn_in",
        f"{LAMMPS}# Transient\n{MEMORY}Step x\n0 9\n{LOOP}{MEMORY}Step x\n0 9\n{LOOP}# Production\n"
        + f"{MEMORY}Step x\n0 1\n1 2\n2 3\n3 4\n{LOOP}",
    ),
}


@pytest.mark.parametrize("kind", SUGGESTED)
def test_a_comment_or_a_name_only_suggests_that_rows_be_left_out(read, kind):
    key, text = SUGGESTED[kind]
    plain, denied = read(text, "x"), read(text, "x", **{key: False})
    assert 9 in plain.column("x")
    assert [each.keys for each in plain.alternatives] == [{key: True}]
    assert (denied.column("x").tolist(), denied.alternatives) == (plain.column("x").tolist(), [])
    assert read(text, "x", **{key: True}).column("x").tolist() == [1, 2, 3, 4]


def test_blocks_are_counted_without_the_warm_up(read):
    assert read(SUGGESTED["phases"][1], "x", "block").column("block").tolist() == [0, 1, 1, 0, 2, 2]


@pytest.mark.parametrize(
    "text",
    [
        "# T = 0.5\n# x\n1\n2\n\n\n# T = 2\n# x\n3\n4\n",
        "x\n# run 1, T=0.5 K\n1\n2\n# run 2, T=2 K\n3\n4\n",
        "#! FIELDS x\n#! SET T 0.5\n1\n2\n#! FIELDS x\n#! SET T 2\n3\n4\n",
    ],
)
def test_a_value_in_a_comment_is_a_parameter_of_its_rows(read, text):
    table = read(text, "x", "T")
    assert (table.column("T").tolist(), table.role("T")) == ([0.5, 0.5, 2, 2], "parameter")


def test_the_claim_may_give_more_digits_than_a_comment(read):
    assert read("# T = 0.333\nx\n1\n2\n", "x", "T").column("T").tolist() == [0.333, 0.333]
    table = read("# T = 0.333\nx\n1\n2\n", "x", "T", parameters={"T": 1 / 3})
    assert (table.columns, table.alternatives) == (("x",), [])


def test_data_sets_over_the_same_axis_are_columns(read):
    table = read('@ s0 legend "y"\n@ s1 legend "x"\n0 5\n1 6\n&\n0 1\n1 2\n&\n', "x", "y")
    assert (table.column("x").tolist(), table.column("y").tolist()) == ([1, 2], [5, 6])


def rows(*columns):
    return "".join(" ".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


NOISE = np.random.default_rng(0).normal(size=(2, 4000))
LOW, HIGH = rows(range(50), NOISE[0, :50]), rows(range(50, 100), NOISE[1, :50] + 5)
REFUSED = {
    ":3: .*did not fit its Fortran format": "t x\n1 1.5\n2 *****\n",
    r':3: .*"\(1.5\)" is not a number': "t x\n1 1.5\n2 (1.5)\n",
    ':3: .*"10-100" is not a number': "t x\n1 1.5\n2 10-100\n",
    ":3: this row has 3 cells": "t x\n1 1.5\nRestarting from checkpoint\n2 2.5\n",
    ":4: the units change from nm to m": "# units: nm\nx\n1\n# units: m\n2\n",
    ":4: .* but there are 3 legends": '@ s0 legend "x"\n@ s1 legend "y"\n@ s2 legend "z"\n0 1 2\n',
    "Save its table output": NETLOGO + '"[reporter]","x","x"\n"[final]","1","2"\n',
    ":2: .*optimiser": "# method = optimize\nlp__,x\n1,2\n",
    "but those of the warm-up": STAN + "0,0,9\n" + ADAPTED,
    ':3: the weight "sample_weight"': "x sample_weight\n1 2\n2 -1\n",
    "not how many draws": "x sample_weight\n1 0.25\n2 0.5\n3 0.25\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_heeded_is_refused(read, message):
    with pytest.raises(EcoverifyError, match=message):
        read(REFUSED[message], "x").column("x")


DOUBTFUL = {
    ":52: .*may be a new header": "# t x\n{}# u v\n{}",
    ':52: "# run 2 .* may be a new header': "# t x\n{}# run 2 (x, t)\n{}",
    ":1: the rows below .* may be a warm-up": "# equilibration\n# t x\n{}# part 2\n{}",
    ":57: another run starts here": f"{LAMMPS}Step x\n{{}}{LOOP}Step x\n{{}}{LOOP}",
}


@pytest.mark.parametrize("message", DOUBTFUL)
def test_blocks_that_differ_at_a_doubtful_line_must_be_chosen(tmp_path, message):
    def verdict(above, **keys):
        (tmp_path / "runs.dat").write_text(DOUBTFUL[message].format(above, HIGH))
        return check(
            Claim(id="a", data=tmp_path / "runs.dat", equation="x = 5", rtol=0.2, **keys), jobs=1
        ).verdict

    with pytest.raises(EcoverifyError, match=f"{message}, and the values change.*block = 2"):
        verdict(LOW)
    assert verdict(LOW, parameters={"block": 2}) == "pass"
    assert verdict(rows(range(50), NOISE[0, :50] + 5)) == "pass"


def test_whole_weights_count_repeats(read):
    table = read("# weight minuslogpost x\n2 0.1 5\n1 0.2 3\n3 0.1 4\n", "x", weights="weight")
    assert (table.column("x").tolist(), table.columns) == ([5, 5, 3, 4, 4, 4], ("minuslogpost", "x"))
    assert sorted(read("x,count\n0,1\n1,3\n2,2\n", "x", weights="count").column("x")) == [0, 1, 1, 1, 2, 2]
    assert read("x,count\n2,1\n0,3\n1,2\n", "x").column("x").tolist() == [2, 0, 1]


Z = np.repeat([1 + 1j, 2 - 1j], 2000)
SMALL = 0.01 * (NOISE[0] + 1j * NOISE[1])
# The table, a true equation, and the false one that a misreading would support.
VERDICTS = {
    "importance weights": (
        "x importance_weight\n" + rows(3 + NOISE[0], np.exp(NOISE[0] / 2 - 1 / 8)),
        "x = 3.5",
        "x = 3",
    ),
    "complex": ("job G\n" + rows(np.arange(4000) // 1000, 1 + 2j + SMALL), "G = 1 + 2*sqrt(-1)", "G = 1"),
    "complex parameter": ("z G\n" + rows(Z, 1 / Z + SMALL), "G = 1/z", "G = 2/z"),
    "data sets": (
        "x\n# T = 1\n" + rows(1 + SMALL.real) + "# T = 3\n" + rows(3 + SMALL.imag[:300]),
        "x = T",
        "x = 1.14",
    ),
}


@pytest.mark.parametrize("kind", VERDICTS)
def test_the_verdict_follows_the_meaning_of_the_rows(tmp_path, kind):
    text, true, false = VERDICTS[kind]
    (tmp_path / "runs.dat").write_text(text)
    claims = [Claim(id="a", data=tmp_path / "runs.dat", equation=each, rtol=0.07) for each in (true, false)]
    results = [check(claim, jobs=1) for claim in claims]
    assert [result.verdict for result in results] == ["pass", "fail"], results[0].reason
    assert results[0].mutants.caught
    assert "FAIL" in results[1]._repr_html_()


@pytest.mark.parametrize(("shift", "points"), [(0, 1), (0.5, 2)])
def test_chains_are_pooled_unless_they_differ_by_more_than_they_wander(tmp_path, shift, points):
    one, other = (lfilter([0.02], [1, -0.95], noise) + 1 for noise in NOISE)
    (tmp_path / "runs.dat").write_text(f"x\n{rows(one)}x\n{rows(other + shift)}")
    result = check(Claim(id="a", data=tmp_path / "runs.dat", equation="x = 1", rtol=0.1), jobs=1)
    assert (len(result.points), result.verdict) == (points, "fail" if shift else "pass")
