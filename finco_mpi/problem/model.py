"""What the user asks for, checked and in atomic units."""

from dataclasses import dataclass, field
from math import inf

import numpy as np
from numpy.typing import NDArray

from finco_mpi.symbolic.expression import Expression


@dataclass(frozen=True)
class System:
    potential: Expression
    mass: float = 1.0
    domain: tuple[float, float] = (-inf, inf)  # psi vanishes at a finite end
    formula: str = ""  # the potential as written
    parameters: dict[str, float] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class InitialState:
    """A normalised analytic wavefunction and its moments."""

    psi: Expression
    position: float
    momentum: float
    position_spread: float
    momentum_spread: float
    gamma: float | None = None  # set for the Gaussian of initial.q0, p0 and gamma
    formula: str | None = None  # initial.psi as written


@dataclass(frozen=True, eq=False)
class Output:
    times: NDArray[np.float64]  # as given: in any order, repeats allowed
    x: NDArray[np.float64]  # evenly spaced, increasing
    period: float | None = None  # of the central classical orbit, where it is bound
    trajectories: bool = False
    reference: bool = False
    periods: tuple[float, ...] | None = None  # set when the times were given in periods


@dataclass(frozen=True)
class Filters:
    sigma: float
    nu: float
    epsilon: float


@dataclass(frozen=True)
class MethodSettings:
    name: str = "finco"
    selection: str = "uniform"
    filters: Filters | None = None
    gamma_f: float | None = None
    contour: str = "guided"
    order: int = 2  # of the BOMCA hierarchy


@dataclass(frozen=True)
class Sampling:
    tolerance: float = 3e-3
    max_trajectories: int = 20_000_000  # for each output time
    region: tuple[complex, complex] | None = None  # opposite corners in the q0 plane


@dataclass(frozen=True)
class Reference:
    """The user's choices for the split-operator grid. None leaves one to the program."""

    box: tuple[float, float] | None = None
    points: int | None = None
    step: float | None = None  # in time


@dataclass(frozen=True)
class Run:
    system: System
    initial: InitialState
    output: Output
    method: MethodSettings = field(default_factory=MethodSettings)
    sampling: Sampling = field(default_factory=Sampling)
    text: str = ""
    reference: Reference = field(default_factory=Reference)
