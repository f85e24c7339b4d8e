"""The kinds of result. Each is a function from what is stated to what that may be expected to equal."""

from . import changes, conditions, fixed_points, solutions, spectra, thresholds

# Of two expectations with the same warrant, the earlier one's is shown.
KINDS = (
    fixed_points.coordinates,
    fixed_points.points,
    fixed_points.nullclines,
    solutions.courses,
    spectra.jacobians,
    spectra.invariants,
    spectra.polynomials,
    spectra.eigenvalues,
    thresholds.reproduction_numbers,
    thresholds.frequencies,
    conditions.stationary_points,
    conditions.roots,
    thresholds.thresholds,
    conditions.crossings,
    conditions.values,
)
OF_RATES = (changes.linearisations, changes.rescalings)
