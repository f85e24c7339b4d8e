"""Cui, Marsland and Mehta 2021, Fig. A1: the spectrum of the identity plus noise."""

import numpy as np
from matplotlib.figure import Figure

from ....theory.spectra import marchenko_pastur, stieltjes
from ...report.plots.style import COLOURS
from ...sampling.sampler import Sampler
from ..figure_style import mean_and_error, panels


def spectra(sampler: Sampler) -> Figure:
    figure, axes = panels(1, 3)
    for panel, (sigma_c, top, ceiling) in zip(
        axes, [(0.3, 2.4, 1.1), (1, 7.2, 0.9), (3, 40, 0.15)], strict=True
    ):
        x, width = np.linspace(0, top, 600)[1:], top / 30
        panel.plot(x, stieltjes.density(x, sigma_c), color=COLOURS[0], label="Eqs. F9, F10")
        pure_noise = marchenko_pastur.density()(x, sigma_c, 1)
        panel.plot(x, pure_noise, "--", color=COLOURS[1], label="Marchenko-Pastur, Eq. 5")
        centres = width * (np.arange(30) + 0.5)
        points = [{"M": 200, "sigma_c": sigma_c, "x": centre, "bin": width} for centre in centres]
        means, errors = mean_and_error(sampler, "signal-plus-noise", points, "density", 64)
        panel.errorbar(centres, means, errors, fmt="o", color="black", ms=2.5, label="simulation, $M = 200$")
        panel.set(
            xlabel=r"eigenvalue $\lambda$", xlim=(0, top), ylim=(0, ceiling), title=rf"$\sigma_c = {sigma_c}$"
        )
    axes[0].set_ylabel(r"density $\rho(\lambda)$")
    axes[-1].legend()
    return figure


FIGURES = {"cui.figA1": spectra}
