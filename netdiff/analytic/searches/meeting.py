"""The mean meeting time of two walkers that hop between the nodes of a mesh.

It needs Z(x, y), the time integral of p_t(x, y; 1) p_t(x, y; ratio) - 1. Each pair of modes, with
the rates a and b, adds a term in 1 / (a + b) to that. For any shift s,

    1 / (a + b) = 2 s / ((a + s) (b + s)) + r(a) r(b) / (a + b),  with r(a) = (a - s) / (a + s).

The first part takes only sparse solves, and the rest shrinks with every further shift. This is the
alternating-direction iteration of Peaceman and Rachford, and no mode is ever found.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from netdiff._checks import Floats
from netdiff.analytic.blas import one_blas_thread
from netdiff.analytic.kernels.elimination import factorise, solve_columns
from netdiff.analytic.system import TubeArrays

_COLUMNS = 32  # of Z at a time, so that they stay in the processor's cache


def meeting_time(tubes: TubeArrays, ratio: float, rtol: float) -> float:
    """The mean time for D = (1, ratio), on connected tubes."""
    with one_blas_thread():
        mesh = _Mesh(tubes)
        weights, kernel = mesh.weights, mesh.green()
        lifetime = kernel.diagonal() @ weights  # summed over modes, so it bounds the slowest
        fastest = min(mesh.fastest_rate, 1e15 / lifetime)  # faster modes are lost to rounding
        shifts = _shifts(1 / lifetime, fastest, ratio, rtol)

        # One walker's modes with the other's equilibrium give the Green's function. The constant
        # makes the matrix definite, and changes nothing else.
        kernel += lifetime
        kernel *= 1 + 1 / ratio
        pull = np.empty_like(weights)
        for columns, both in mesh.products(shifts, ratio):
            pull[columns] = weights @ both
            kernel[columns] += both.T

        # The time is the least value of v' Z v over weights v that sum to one. It is found as a
        # shift from the uniform weights, on which the Green's function, huge for a slow walker,
        # vanishes.
        kernel[np.diag_indices_from(kernel)] *= 1 + 1e-11  # some points almost coincide
        factor = scipy.linalg.cho_factor(kernel.T, lower=True, overwrite_a=True, check_finite=False)
        loads = np.column_stack([pull - pull @ weights, np.ones(len(pull))])
        shift, level = scipy.linalg.cho_solve(factor, loads, check_finite=False).T
        shift -= level * shift.sum() / level.sum()
        return float(pull @ (weights - shift))


def _shifts(slowest: float, fastest: float, ratio: float, rtol: float) -> Floats:
    """Shifts after which the remainder of each term, and so of the time, is at most `rtol`.

    With steps of h in log s, the product of the r is below 2 exp(-pi^2 / 2h) for rates in their
    range. Shifts far below the faster walker's rates would make its solves lose digits. So for a
    small `ratio` they cover only its rates, and its own r must reach `rtol`.
    """
    low, left = (slowest * ratio, math.sqrt(rtol)) if ratio > 1e-4 else (slowest, rtol)
    step = math.pi**2 / (2 * math.log(4 / left))
    return np.exp(np.arange(math.log(low / 4), math.log(4 * fastest) + step, step))


class _Mesh:
    """Densities relative to equilibrium, with the nodes in elimination order."""

    def __init__(self, tubes: TubeArrays) -> None:
        volumes = tubes.node_volumes
        self._pattern, self._masses = tubes.pattern, volumes / volumes.sum()
        self._links = tubes.areas / tubes.lengths / volumes.sum()
        self.fastest_rate = 2 * (tubes.gather(self._links, self._links) / self._masses).max()
        self.weights = self._masses[np.argsort(tubes.pattern.rank)]

    def green(self) -> Floats:
        """The Green's function, with zero mean."""
        n = len(self.weights)
        leaks = self._links.max() * (np.arange(n) == self._masses.argmax())
        factor, green = factorise(self._pattern, self._links, leaks), np.empty((n, n))
        for columns, starts in self._starts():
            solved = np.empty_like(starts)
            solve_columns(self._pattern, factor, self.weights, starts, solved)
            green[columns] = (solved - self.weights @ solved).T
        return green

    def products(self, shifts: Floats, ratio: float) -> Iterator[tuple[slice, Floats]]:
        """Some columns at a time, the part of Z in which neither walker is at equilibrium."""
        # Scaled so that a solve gives 2 s / (a + s) of each mode, which is 1 - r(a).
        factors = [
            [factorise(self._pattern, D / (2 * s) * self._links, self._masses / 2) for s in shifts]
            for D in sorted({1.0, ratio})
        ]
        for columns, starts in self._starts():
            rests = [starts.copy() for _ in factors]
            parts = [np.empty_like(starts) for _ in factors]
            total = np.zeros_like(starts)
            for k, s in enumerate(shifts):
                for factor, rest, part in zip(factors, rests, parts, strict=True):
                    solve_columns(self._pattern, factor[k], self.weights, rest, part)
                    rest -= part
                _add_product(total, 1 / (2 * s), parts[0], parts[-1])
            yield columns, total

    def _starts(self) -> Iterator[tuple[slice, Floats]]:
        """The density of a walker on each node, minus the equilibrium density."""
        n = len(self.weights)
        for first in range(0, n, _COLUMNS):
            nodes = np.arange(first, min(first + _COLUMNS, n))
            starts = np.full((n, len(nodes)), -1.0)
            starts[nodes, nodes - first] += 1 / self.weights[nodes]
            yield slice(first, first + _COLUMNS), starts


def _add_product(total: Floats, scale: float, first: Floats, second: Floats) -> None:
    """Add scale first second to `total`, and overwrite `first`."""
    first *= second
    scipy.linalg.blas.daxpy(first.ravel(), total.ravel(), a=scale)
