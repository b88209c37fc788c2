"""A small real method with a known answer: a free packet as an adaptive Fourier integral.

It uses every part of the method contract, and compiles nothing.
"""

import numpy as np

from finco_mpi.work import Frame, Share, Stage

RUN_FILE = """\
[system]
potential = "0"
mass = 2.0

[initial]
q0 = -1.0
p0 = 1.5
gamma = 0.5

[output]
times = [3.0, 0.5, 2.0, 3.0, 1.0]
x = { min = -8.0, max = 12.0, points = 101 }
trajectories = true
"""

NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)
LATE = 2.5
LATE_WARNING = "the packet has spread"


def exact(run):
    """The closed form, as (t, x)."""
    gamma, p0, mass = run.initial.gamma, run.initial.momentum, run.system.mass
    t, shift = run.output.times[:, None], run.output.x - run.initial.position
    spread = 1 + 2j * gamma * t / mass
    exponent = -gamma * (shift - p0 * t / mass) ** 2 / spread + 1j * p0 * (
        shift - p0 * t / 2 / mass
    )
    return (2 * gamma / np.pi) ** 0.25 * np.exp(exponent) / np.sqrt(spread)


class Quadrature:
    """A tile is an interval of momenta, and a "trajectory" one plane wave."""

    def __init__(self, run):
        self.run = run
        self.reach = 11 * run.initial.gamma**0.5

    def chosen_settings(self):
        return {"reach": self.reach}

    def groups(self, times):
        return [times[start : start + 2] for start in range(0, len(times), 2)]

    def solve(self, times, run_stage):
        p0 = self.run.initial.momentum
        whole = np.array([[p0 - self.reach, p0 + self.reach]])  # fewer tiles than ranks
        leaves = run_stage(Stage("survey", whole, self.survey, batch=64)).found["leaves"]
        leaves += p0  # in place, which must not reach the checkpoint
        sums = run_stage(Stage("sum", leaves, lambda tiles: self.add(times, tiles), batch=6)).sums
        return [self.frame(t, psi, sums, leaves) for t, psi in zip(times, sums["psi"], strict=True)]

    def survey(self, tiles):
        wide = tiles[:, 1] - tiles[:, 0] > 1
        leaves = tiles[~wide] - self.run.initial.momentum
        return Share(found={"leaves": leaves}, more=halves(tiles[wide]))

    def add(self, times, tiles):
        """Tiles of fast waves are split further, so the work is uneven."""
        low, high = tiles.T
        coarse = (high - low) * (8 + abs(low + high) * times[-1] / 2) > 6
        middle, half = tiles[~coarse].mean(axis=1)[:, None], np.diff(tiles[~coarse]) / 2
        k, measure = (middle + half * NODES).ravel(), (half * WEIGHTS).ravel()
        initial, mass = self.run.initial, self.run.system.mass
        spectrum = np.exp(-((k - initial.momentum) ** 2) / (4 * initial.gamma))
        scale = (2 * np.pi * initial.gamma) ** -0.25 / np.sqrt(2 * np.pi)
        weights = scale * measure * spectrum * np.exp(-0.5j * np.outer(times, k**2) / mass)
        faint = spectrum < 1e-6
        return Share(
            sums={
                "psi": weights @ np.exp(1j * np.outer(k, self.run.output.x - initial.position)),
                "counts": np.array([len(k), faint.sum()]),
            },
            more=halves(tiles[coarse]),
            trajectories={
                "t": np.repeat(times, len(k)),
                "k": np.tile(k, len(times)),
                "weight": weights.ravel(),
                "node": np.arange(weights.size, dtype=np.int32) % len(NODES),
                "faint": np.tile(faint, len(times)),
            },
        )

    def frame(self, t, psi, sums, leaves):
        diagnostics = {"norm": np.trapezoid(abs(psi) ** 2, self.run.output.x)}
        return Frame(
            {"psi": psi},
            trajectory_count=sums["counts"][0],
            diagnostics=diagnostics | ({"lateness": t - LATE} if t > LATE else {}),
            dropped={"faint": sums["counts"][1]},
            tables={"leaves": {"edges": leaves[:, 0] + 1j * leaves[:, 1]}},
            warnings=(LATE_WARNING,) if t > LATE else (),
        )


def halves(tiles):
    low, high = tiles.T
    middle = (low + high) / 2
    return np.column_stack((low, middle, middle, high)).reshape(-1, 2)
