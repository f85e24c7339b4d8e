"""Serván et al. 2018: what becomes of each numbered equation of the supplement."""

from ...paper import Paper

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
    remark="Only the supplement is covered. Sections S1, S7, S8.2 and S9 have claims but no equation.",
)
