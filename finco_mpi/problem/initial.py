"""The initial state: a Gaussian in each coordinate or, in one, a formula or a level."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, pi, sqrt
from typing import Any, NamedTuple

from finco_mpi.problem.eigenstates import Level, level, thermal_levels
from finco_mpi.problem.inputs import Inputs
from finco_mpi.problem.normalisation import Domain, Shape, normalise
from finco_mpi.problem.system import Formula, System
from finco_mpi.symbolic.expression import Expression, X, call, constant


class Gaussian(NamedTuple):
    """The packet (2γ/π)^¼ exp(−γ(x − q)² + i p (x − q))."""

    q: float
    p: float
    gamma: float

    def shape(self) -> Shape:
        q, p, gamma = self
        psi = (2 * gamma / pi) ** 0.25 * call("exp", -gamma * (X - q) ** 2 + 1j * p * (X - q))
        return Shape(psi, q, p, 0.5 / sqrt(gamma), sqrt(gamma))


class Eigenstate(NamedTuple):
    """One level, or a thermal mixture of them."""

    n: int = 0
    potential: Formula | None = None  # None: that of the starting surface
    temperature: float | None = None  # kT, in place of n


@dataclass(frozen=True)
class InitialState(Inputs):
    """`psi` and its moments describe the first coordinate, and of a mixture its highest level."""

    gaussians: tuple[Gaussian, ...] = ()  # one for each coordinate
    formula: Formula | None = None  # ψ as written, in place of the Gaussians
    eigenstate: Eigenstate | None = None  # in place of either
    surface: int = 0
    # Whose parameters and domain the formula takes. A Run sets it.
    system: System = field(default=System(constant(0)), compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.formula is not None:
            self._set("eigenstate", None)
        if self.formula is not None or self.eigenstate:
            self._set("gaussians", ())

    def _inputs_for(self, name: str, value: Any) -> dict[str, Any]:
        part = {"position": "q", "momentum": "p", "gamma": "gamma"}.get(name)
        if self.gaussians and part:
            first, *others = self.gaussians
            return {"gaussians": (first._replace(**{part: value}), *others)}
        if name == "psi":
            return {"formula": value}
        if name == "position":
            return {"formula": self.psi.substitute({"x": X + (self.position - value)})}
        if name == "momentum":
            return {"formula": self.psi * call("exp", 1j * (value - self.momentum) * X)}
        return super()._inputs_for(name, value)

    @cached_property
    def _shape(self) -> Shape:
        psi, system = self.formula, self.system
        if self.eigenstate:
            top = self._levels[-1][1]
            return Shape(top.psi, top.position, 0.0, top.position_spread, top.momentum_spread)
        if psi is None:
            return self.gaussians[0].shape()
        if isinstance(psi, Expression):
            return normalise(psi, system.domain, "")
        return normalise(system.scope.wavefunction(psi), system.domain, psi)

    @cached_property
    def source(self) -> System:
        """Whose levels are meant."""
        surface = self.system.on_surface(self.surface)
        if not self.eigenstate or self.eigenstate.potential is None:
            return surface
        other = self.system.read(self.eigenstate.potential, "initial.eigenstate.potential")
        return replace(surface, formula=other)

    @cached_property
    def _levels(self) -> tuple[tuple[float, Level], ...]:
        if not self.eigenstate:
            return ()
        well = self.source.potential.substitute({"t": 0}), self.system.mass, self.system.domain
        n, _, temperature = self.eigenstate
        return thermal_levels(*well, temperature) if temperature else ((1.0, level(*well, n)),)

    @property
    def energy(self) -> float | None:
        """Of the level, or of a mixture's lowest. None for any other state."""
        return self._levels[0][1].energy if self._levels else None

    @cached_property
    def mixture(self) -> tuple[tuple[float, "InitialState"], ...]:
        """The weights and levels of a thermal state, lowest first. Empty for a pure state."""
        if not (self.eigenstate and self.eigenstate.temperature):
            return ()
        pure = self.eigenstate._replace(temperature=None)
        return tuple(
            (weight, replace(self, eigenstate=pure._replace(n=each.n)))
            for weight, each in self._levels
        )

    @property
    def psi(self) -> Expression:
        return self._shape.psi

    @property
    def position(self) -> float:
        return self._shape.position

    @property
    def momentum(self) -> float:
        return self._shape.momentum

    @property
    def position_spread(self) -> float:
        return self._shape.position_spread

    @property
    def momentum_spread(self) -> float:
        return self._shape.momentum_spread

    @property
    def gamma(self) -> float | None:
        """None unless the state was given as a Gaussian, or is a level that is one."""
        if self._levels:
            return self._levels[-1][1].gamma
        return self.gaussians[0].gamma if self.gaussians else None

    @property
    def positions(self) -> tuple[float, ...]:
        return (self.position, *(other.q for other in self.gaussians[1:]))

    @property
    def momenta(self) -> tuple[float, ...]:
        return (self.momentum, *(other.p for other in self.gaussians[1:]))

    @property
    def gammas(self) -> tuple[float, ...]:
        """Empty unless the state was given as Gaussians."""
        return tuple(gaussian.gamma for gaussian in self.gaussians)

    @cached_property
    def own_system(self) -> System:
        """The first coordinate on the starting surface, with the others frozen."""
        return self.system.on_surface(self.surface).frozen_at(self.positions[1:])

    def placed_in(self, system: System) -> "InitialState":
        """The same wavefunction, in another system that may have fewer coordinates or surfaces."""
        pure = None
        if self.eigenstate and self.system.mass == system.mass:
            pure = Eigenstate(self._levels[-1][1].n, self.source.potential)
        placed = replace(
            self,
            gaussians=self.gaussians[: len(system.coordinates)],
            formula=None if self.gaussians or pure else self.psi,
            eigenstate=pure,
            surface=self.surface if system.surfaces > 1 else 0,
            system=system,
        )
        placed._set("_shape", self._shape)
        return placed


def gaussian_state(
    q0: float, p0: float, gamma: float, domain: Domain = (-inf, inf)
) -> InitialState:
    return InitialState((Gaussian(q0, p0, gamma),), system=System(constant(0), domain=domain))


def normalised_state(psi: Expression, domain: Domain, formula: str = "") -> InitialState:
    """`formula` is what a refusal calls the state."""
    state = InitialState(formula=psi, system=System(constant(0), domain=domain))
    state._set("_shape", normalise(psi, domain, formula))
    return state
