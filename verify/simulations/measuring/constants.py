"""The values of a law's free constants that suit the intervals at all its points at once."""

from collections.abc import Sequence

import numpy as np

from ...evaluation.evaluate import compile_numpy
from ...notation.tree import Name
from ...problem.formula import Formula
from ...problem.prepare import Problem
from ...search.findings import Finding
from ...statistics.fitting import Predict, fit_within


class Predictions:
    """A prediction at the points of `findings`, as a function of the constants."""

    def __init__(self, problem: Problem, formula: Formula, findings: Sequence[Finding]) -> None:
        assert problem.law is not None and formula.form.predicted is not None
        self.free, scope = problem.law.free, formula.scope
        self._functions = {name: np.vectorize(function) for name, function in scope.functions.items()}
        used = [name for name in scope.reach(formula.form.predicted) if name not in self.free]
        moving = {name for name in used if set(self.free) & set(scope.reach(Name(name)))}
        self._chain = [
            (name, compile_numpy(node, self._functions))
            for name, node in scope.definitions.items()
            if name in moving
        ]
        far = {problem.size or "": problem.far_sizes[1]}
        points = [
            {**problem.defaults, **f.result.parameters, **(far if f.is_ratio else {})} for f in findings
        ]
        self._zeros = np.zeros(len(points))
        self._known = {
            name: np.array([formula.evaluate(Name(name), point, {}) for point in points])
            for name in used
            if name not in moving
        }

    def of(self, formula: Formula) -> Predict:
        """The predictions of `formula`, which is the original or an edit of it, given its constants."""
        assert formula.form.predicted is not None
        predicted = compile_numpy(formula.form.predicted, self._functions)

        def predict(constants: np.ndarray) -> np.ndarray:
            values = self._known | dict(zip(self.free, constants, strict=True))
            with np.errstate(all="ignore"):
                for name, define in self._chain:
                    values[name] = define(values)
                found = predicted(values) + self._zeros
            return np.where(np.imag(found), np.nan, np.real(found))

        return predict


def allowed(
    problem: Problem, findings: Sequence[Finding], predicted: np.ndarray, *, surely: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest predictions that no finding would reject, or that each would `surely` pass.

    The findings were made for `predicted`, which is the unit of any that is a ratio.
    """
    is_ratio = np.array([finding.is_ratio for finding in findings])
    low, high = np.array([finding.result.interval for finding in findings]).T * np.where(
        is_ratio, np.abs(predicted), 1
    )
    low, high = (high, low) if surely else (low, high)
    atol, rtol = np.where(is_ratio, 0, problem.atol), min(problem.rtol, 0.999)
    low, high = low - atol, high + atol
    return low / (1 + np.sign(low) * rtol), high / (1 - np.sign(high) * rtol)


def best_constants(
    problem: Problem, formula: Formula, findings: Sequence[Finding], start: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Constants that would pass, or else those furthest from failing; and whether even they fail."""
    predict = Predictions(problem, formula, findings).of(formula)
    predicted = predict(start)
    constants, misfit = fit_within(predict, *allowed(problem, findings, predicted), start, thorough=True)
    low, high = allowed(problem, findings, predicted, surely=True)
    if misfit <= 1 and np.all(low < high):
        passing, margin = fit_within(predict, low, high, constants)
        constants = passing if margin <= 1 else constants
    return constants, misfit > 1
