"""The share of the mobile molecules that the light has converted, at every place and time.

The share u that is still spared obeys du/dt = -(A + k) u, and is 1 at first. A is diffusion, with
binding if that is fitted, and k is the light's rate while it is on. The dose is `depth` times
`expit(level)`, where `level` is a sum of given functions of place. A quadratic gives any ellipse or
stripe, with an edge of any softness; small bumps added to it give every other shape.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

from netdiff._checks import Floats, Ints
from netdiff.fvm import Cells
from netdiff.fvm.stepping import STAGE, Stage, Stepper, step
from netdiff.inference.movies.model.parameters import Parameters
from netdiff.inference.movies.model.time_steps import Steps
from netdiff.network.molecule import Molecule

STATES = FREE, BOUND = "free", "bound"
ON, OFF = (FREE, BOUND), (BOUND, FREE)

# From a stage's solver, the length that it stands for, and whether the light is on, to a solver
# that also treats the further columns of u.
Extension = Callable[[Stage, float, bool], Stage]


class Diffusion(NamedTuple):
    """The unknowns are the cells, and with binding the same cells again for the bound state."""

    stepper: Stepper
    terms: Floats  # of A, as the stepper's entries: tubes, sheets, and then binding and release
    volumes: Floats  # of the cells
    lit: Ints  # the cells that the light reaches
    functions: Floats  # (lit cell, coefficient of the level)

    @classmethod
    def of(
        cls, cells: Cells, in_sheet: Any, lit: Ints, functions: Floats, binds: bool
    ) -> "Diffusion":
        """`in_sheet` marks the first links of the `cells`, which are for D = 1."""
        flat = np.pad(in_sheet, (0, len(cells.links) - len(in_sheet)))
        parts = (
            cells._replace(conductances=cells.conductances * x, flows=cells.flows * x)
            for x in (~flat, flat)
        )
        terms = [sparse.diags_array(1 / cells.volumes) @ part.matrix.T for part in parts]
        if binds:
            unit = dict(zip(STATES, np.eye(len(STATES)), strict=True))
            switches = [np.outer(unit[old], unit[old] - unit[new]) for old, new in (ON, OFF)]
            terms = [sparse.kron(np.diag(unit[FREE]), term, "csr") for term in terms]
            terms += [sparse.kron(x, sparse.eye_array(len(cells.volumes)), "csr") for x in switches]
        stepper = Stepper.of(sum(map(abs, terms)))
        entries = np.array([stepper.entries(term) for term in terms])
        return cls(stepper, entries, cells.volumes, lit, functions)

    @property
    def binds(self) -> bool:
        return len(self.terms) > 2

    def shares(self, p: Parameters) -> Floats:
        """Of the mobile molecules in each state, at equilibrium."""
        return expit([-p.log_binding, p.log_binding]) if self.binds else np.ones(1)

    def molecule(self, p: Parameters) -> Molecule:
        """The mobile molecule that the parameters stand for."""
        if not self.binds:
            return Molecule({FREE: p.D}, {})
        on, off = np.exp([p.log_off + p.log_binding, p.log_off])
        return Molecule({FREE: p.D / self.shares(p)[0], BOUND: 0.0}, {ON: on, OFF: off})

    def free_D(self, p: Parameters) -> float:
        return float(self.molecule(p).states[FREE].D)

    def dose(self, p: Parameters) -> Floats:
        return np.exp(p.log_depth) * expit(self.functions @ p.level)

    def dose_slopes(self, p: Parameters) -> Floats:
        """The derivatives of the dose, by the depth and by the coefficients of the level."""
        dose = self.dose(p)[:, None]
        return dose * np.hstack([dose**0, (1 - dose / np.exp(p.log_depth)) * self.functions])

    def converted(self, p: Parameters, steps: Steps, dose_time: float, watch: Any) -> Floats:
        """The converted share after each step, as `watch` sums the cells; shape (step, row)."""
        return self.march(p, steps, dose_time, watch, 1, lambda solve, *_: solve)[..., 0]

    def slopes(self, p: Parameters, steps: Steps, dose_time: float, watch: Any) -> Floats:
        """The derivatives of `converted` that `dose_slopes` lead to, on a last axis."""
        rows, rates = self._lit_rows(), np.tile(self.dose_slopes(p), (len(self.shares(p)), 1))

        def with_sources(solve: Stage, length: float, is_lit: bool) -> Stage:
            def stage(u: Floats) -> Floats:
                u[rows, 1:] -= length / dose_time * rates * solve(u[:, :1].copy())[rows]
                return solve(u)

            return stage if is_lit else solve

        return self.march(p, steps, dose_time, watch, 1 + rates.shape[1], with_sources)[..., 1:]

    def march(
        self,
        p: Parameters,
        steps: Steps,
        dose_time: float,
        watch: Any,
        columns: int,
        extend: Extension,
    ) -> Floats:
        """`converted`, with further columns for changes of it that begin at zero."""
        shares, stepper, molecule = self.shares(p), self.stepper, self.molecule(p)
        D = molecule.states[FREE].D
        weights = D, D * np.exp(p.log_mobility), *molecule.switches.values()
        dark, rates = weights @ self.terms, np.zeros(len(stepper.order))
        rates[self._lit_rows()] = np.tile(self.dose(p), len(shares)) / dose_time
        lit = dark.copy()
        lit[stepper.diagonal] += rates[stepper.order]
        watch = sparse.csr_array(watch, copy=True)
        watch.resize(watch.shape[0], len(self.volumes))
        watch = sparse.hstack([share * watch for share in shares], "csr") if self.binds else watch

        u, seen = (
            np.zeros((len(rates), columns)),
            np.zeros((len(steps.lit), watch.shape[0], columns)),
        )
        u[:, 0], needed = 1, set(steps.to_frames.indices)
        for k, (length, is_lit) in enumerate(zip(steps.lengths, steps.lit, strict=True)):
            solve = stepper.stage(lit if is_lit else dark, length)
            u = step(extend(solve, STAGE * length, is_lit), u)
            if k in needed:
                seen[k] = -(watch @ u)
        seen[..., 0] += watch.sum(axis=1)
        return seen

    def _lit_rows(self) -> Ints:
        return np.append(self.lit, self.lit + len(self.volumes)) if self.binds else self.lit
