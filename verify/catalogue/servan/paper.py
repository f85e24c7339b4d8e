"""Serván et al. 2018: what becomes of each numbered equation of the supplement."""

from ...paper import Paper
from ..found import Found

FINDINGS = (
    Found(
        "The shift of section S8.2.1 has the wrong sign, and is twice what barely stable needs",
        "misprint",
        {f"servan.{name}.printed": f"servan.{name}" for name in ("stable", "barely-stable")},
        weight=50,
    ),
    Found(
        "The Jacobian S4 has A for −A, which nothing later depends on",
        "misprint",
        {"servan.s4.printed": "servan.s4"},
        weight=30,
    ),
    Found(
        "Eq. S28 has x for z, perhaps from text extraction",
        "misprint",
        {"servan.s28.printed": "servan.s28"},
        weight=20,
    ),
)

PAPER = Paper(
    citation=(
        "C. A. Serván, J. A. Capitán, J. Grilli, K. E. Morrison and S. Allesina, Coexistence of many species "
        "in random ecosystems (2018), Supplementary Information"
    ),
    url="https://doi.org/10.1038/s41559-018-0603-6",
    equations=tuple(f"S{number}" for number in range(1, 105)),
    definitions={
        "S1": "z, the growth rates of the absent species",
        "S2": "the density of the growth rates",
        "S6": "ξ, the mean of the abundances",
        "S7": "the matrix G",
        "S10": "the matrix of equal competition",
        "S34": "F(w; k), whose Fourier transform is taken",
        "S61": "f₂, the normal hazard",
        "S79": "the density of truncated growth rates",
        "S80": "the probability of a support, for truncated rates",
        "S97": "the polytope of the game",
        "S98": "the interactions of the worked example",
        "S99": "the growth rates of the worked example",
    },
    steps={
        **dict.fromkeys(("S11", "S14", "S15", "S17", "S21", "S22"), "servan.s27"),
        "S46": "servan.s47",
        **dict.fromkeys(("S81", "S85", "S86", "S87"), "servan.s89"),
        "S82": "servan.s83",
        "S91": "servan.s92.integrand",
    },
    mended={
        "S35": "the t in the exponent of its sum is read as t_j",
        **dict.fromkeys(("S74", "S96"), "its first root is read as covering the 2 alone"),
    },
    figures={
        "Supplementary Figure 1": "servan.mode",
        **{f"Supplementary Figure {n}": "" for n in range(2, 6)},
    },
    remark="Only the supplement is covered. Sections S1, S7, S8.2 and S9 have claims but no equation.",
)
