"""A molecule with several states, as the user describes it. `problem.py` lays it on a network."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, fields
from functools import wraps
from os import PathLike
from typing import Any, TypeVar, cast

import numpy as np

from netdiff._checks import floats, positive, show
from netdiff._spelling import option, python, spelled
from netdiff._warnings import warn
from netdiff.network.labelled import is_single

Function = TypeVar("Function", bound=Callable[..., Any])
SUM_OF_SHARES = 1e-3  # how far from 1 the initial shares may sum, as 0.333 three times does


@dataclass(frozen=True, eq=False)
class State:
    """One state of a `Molecule`: how it moves, and what removes it.

    Parameters
    ----------
    D : a number, or one for each edge
        The diffusivity. With the number 0 the state is at rest, and no flow carries it.
    targets, rates, reactivity, reservoir_rates
        As for `FirstPassage`, and for this state alone. A state at rest meets no target.
    """

    D: Any
    _: KW_ONLY
    targets: Any = ()
    rates: Any = None
    reactivity: Any = None
    reservoir_rates: Any = None

    def __post_init__(self) -> None:
        for name in ("D", "rates", "reservoir_rates"):
            if (value := getattr(self, name)) is not None or name == "D":
                check_rate(name, value)
        has_targets = self.targets is not None and np.size(self.targets) > 0
        if not self._moves and (has_targets or self.reactivity is not None):
            raise ValueError(
                "a state with a D of 0 is at rest, and never meets a target; give the targets and "
                "the reactivity to a state that moves, or give this one rates of reaction"
            )

    @property
    def _moves(self) -> bool:
        return not (is_single(self.D) and self.D == 0)

    def _stated(self) -> dict[str, Any]:
        """The arguments that were given."""
        values = {field.name: (getattr(self, field.name), field.default) for field in fields(self)}
        return {name: x for name, (x, default) in values.items() if x is not default}

    def __repr__(self) -> str:
        return f"State({', '.join(f'{name}={show(x)}' for name, x in self._stated().items())})"


class Molecule:
    """A molecule that switches between states, as one does that binds, folds or docks.

    Functions take it as `molecule=`, in place of `D`. Their own `rates` then act in every state,
    and their `targets`, `reactivity` and `velocities` in every state that moves.

    Parameters
    ----------
    states : {name: a State, or only its D}
        Names are text. At least one state must move.
    switches : {(from, to): rate}
        A rate is a number or values per edge. A switch that is left out never happens.
    initial : a name or {name: share}, optional
        The state in which molecules start, or are made. It may be left out if the switches lead
        from every state to every other. Molecules then start at the equilibrium of the switches at
        their own place.
    reservoir_switches : {(from, to): a number, or {node id: rate}}, optional
        The rates inside reservoirs. Any other reservoir takes the switch's rate if that is a single
        number, and otherwise zero, with a warning.

    Notes
    -----
    A molecule that starts at rest on a node lies at the end of one of that node's tubes, which is
    chosen by cross-section, and has the rates of that tube.

    Examples
    --------
    >>> import netdiff as nd
    >>> binding = {("free", "bound"): 3.0, ("bound", "free"): 1.0}
    >>> cargo = nd.Molecule({"free": 0.5, "bound": 0}, binding, initial="free")
    >>> round(nd.FirstPassage(nd.Network([(0, 1)], [3.0]), 0, molecule=cargo).mean(), 9)
    24.0
    """

    def __init__(
        self,
        states: Mapping[str, Any],
        switches: Mapping[tuple[str, str], Any],
        *,
        initial: Any = None,
        reservoir_switches: Mapping[tuple[str, str], Any] | None = None,
    ) -> None:
        self.states = _checked_states(states)
        self.switches = self._checked_switches("switches", switches)
        self.reservoir_switches = self._checked_switches(
            "reservoir_switches", {} if reservoir_switches is None else reservoir_switches
        )
        self.initial = None if initial is None else self._checked_shares(initial)
        if initial is None:
            self._require_one_equilibrium()

    @classmethod
    def from_fit(cls, fit: Any) -> "Molecule":
        """The molecule in a result of `fit_tracks` with `states`, or of `fit_movie` with `binding`.

        It has the units of those data. A movie gives the states "free" and "bound" of its mobile
        molecules, without the immobile ones.
        """
        if isinstance(fit, Mapping) and np.isfinite(fit.get("on_rate", np.nan)):
            D, on, off = (float(fit[name]) for name in ("D", "on_rate", "off_rate"))
            return cls({"free": D, "bound": 0.0}, {("free", "bound"): on, ("bound", "free"): off})
        if not isinstance(fit, Mapping) or "switch_rate" not in fit:
            raise ValueError(
                "a molecule can only be made from a fit that found states; fit tracks with "
                f"{option('states', 'auto')}, or a movie that shows binding with "
                + option("binding", True)
            )
        if "region_D" in fit:
            warn("the molecule has the fitted D outside the regions everywhere, and in them too")
        rates = fit["switch_rate"].to_series()
        return cls(fit["state_D"].to_series().to_dict(), rates[rates > 0].to_dict())

    def _require_known(self, where: str, name: Any) -> None:
        if not isinstance(name, str) or name not in self.states:
            raise ValueError(
                f"{where}: there is no state {show(name)}; the states are {show(list(self.states))}"
            )

    def _checked_switches(self, where: str, given: Any) -> dict[tuple[str, str], Any]:
        if not isinstance(given, Mapping):
            raise ValueError(f"{where} must be a mapping {{(from, to): rate}}, got {show(given)}")
        for pair, rate in given.items():
            if not (isinstance(pair, tuple) and len(pair) == 2 and pair[0] != pair[1]):
                raise ValueError(
                    f"{where}: each key must be a pair (from, to) of two states, got {show(pair)}"
                )
            for name in pair:
                self._require_known(where, name)
            check_rate(f"{where}[{pair}]", rate)
        return dict(given)

    def _checked_shares(self, given: Any) -> dict[str, float]:
        shares = dict(given.items()) if hasattr(given, "items") else None
        for name in [given] if shares is None else shares:
            self._require_known("initial", name)
        if shares is None:
            return {given: 1.0}
        shares = {name: positive(f"initial[{name!r}]", x, zero=True) for name, x in shares.items()}
        if abs((total := sum(shares.values())) - 1) > SUM_OF_SHARES * 1.01:
            raise ValueError(f"the shares in initial must sum to 1, but sum to {total:.4g}")
        return {name: share / total for name, share in shares.items()}

    def _require_one_equilibrium(self) -> None:
        both = [*self.switches.items(), *self.reservoir_switches.items()]
        leads = {pair for pair, rate in both if _values(rate).any()}
        for middle in self.states:
            leads |= {(a, b) for a, x in leads for y, b in leads if x == y == middle}
        for pair in ((a, b) for a in self.states for b in self.states if a != b):
            if pair not in leads:
                raise ValueError(
                    f"no switches lead from {pair[0]!r} to {pair[1]!r}, so there is no equilibrium "
                    "with every state in it; say in which state molecules start, with "
                    + spelled("initial=", "the key initial")
                )

    def __repr__(self) -> str:
        more = {"initial": self.initial, "reservoir_switches": self.reservoir_switches}
        rest = "".join(f", {name}={show(value)}" for name, value in more.items() if value)
        switches = ", ".join(f"{pair}: {show(rate)}" for pair, rate in self.switches.items())
        return f"Molecule({self.states}, {{{switches}}}{rest})"


def require_molecule(given: Any) -> Molecule:
    if not isinstance(given, Molecule):
        hint = python("; read a file with nd.read_molecule") * isinstance(given, str | PathLike)
        raise ValueError(python(f"molecule must be an nd.Molecule, got {show(given)}{hint}"))
    return given


def refuse_as_D(given: Any) -> None:
    if isinstance(given, Molecule):
        raise ValueError(python("D is a molecule; pass it as molecule=, and leave out D"))


def takes_no_molecule(remedy: str) -> Callable[[Function], Function]:
    """Makes a public function refuse a molecule in words, as whichever argument it comes."""

    def decorate(function: Function) -> Function:
        @wraps(function)
        def checked(*arguments: Any, molecule: Any = None, **options: Any) -> Any:
            given = (*arguments, *options.values())
            if molecule is not None or any(isinstance(each, Molecule) for each in given):
                raise ValueError(f"{function.__name__} takes no molecule with states; {remedy}")
            return function(*arguments, **options)

        return cast(Function, checked)

    return decorate


def _checked_states(given: Any) -> dict[str, State]:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise ValueError(
            f"states must be a mapping from each state's name, as text, to a State or its D, got "
            f"{show(given)}"
        )
    states = {}
    for name, state in given.items():
        try:
            states[name] = state if isinstance(state, State) else State(state)
        except ValueError as error:
            raise ValueError(f"state {name!r}: {error}") from None
    if not any(state._moves for state in states.values()):
        raise ValueError(f"at least one of the states {show(list(states))} must have a D above 0")
    return states


def _values(given: Any, name: str = "rate") -> Any:
    return floats(name, list(given.values()) if isinstance(given, Mapping) else given)


def check_rate(name: str, given: Any) -> None:
    """Refuse what is negative or not finite. Only a network can tell if values per edge fit it."""
    values = _values(given, name).ravel()
    if is_single(given) or (wrong := ~(np.isfinite(values) & (values >= 0))).any():
        positive(name, given if is_single(given) else values[wrong.argmax()], zero=True)
