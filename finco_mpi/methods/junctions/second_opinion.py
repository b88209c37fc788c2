"""Hold a method that knows no junctions against the sum that does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from finco_mpi.arrays import Reals
from finco_mpi.errors import InputError
from finco_mpi.estimates import trust
from finco_mpi.landscape.outlook import LIMITS, Outlook
from finco_mpi.work import Frame, Method, RunStage

DOUBTFUL = 0.05  # an estimate above it may hide an error of 0.1
UNCHECKED = (
    "the packet meets a barrier, step or wall that this run does not treat in full, so the error "
    'may be far above its estimate. Compare with method.name = "split-operator".'
)


@dataclass(frozen=True, eq=False)
class SecondOpinion:
    """For every time if the packet meets a junction, and otherwise for the doubtful ones."""

    method: Method
    outlook: Outlook
    may_replace: bool  # whether the better frame wins; otherwise only the estimate gains

    def chosen_settings(self) -> dict[str, Any]:
        return self.method.chosen_settings()

    def groups(self, times: Reals) -> Sequence[Reals]:
        return self.method.groups(times)

    def solve(self, times: Reals, run_stage: RunStage) -> list[Frame]:
        frames, outlook = self.method.solve(times, run_stage), self.outlook
        estimates = np.array([frame.diagnostics["error_estimate"] for frame in frames])
        asked = np.flatnonzero(outlook.meets_junction | ~(estimates <= DOUBTFUL))
        if not len(asked) or not (outlook.meets_junction or self.may_replace):
            return frames
        from finco_mpi.methods.junctions.method import JunctionSum

        others: Sequence[Frame | None]
        try:
            others = JunctionSum(outlook, outlook.limits or LIMITS[0]).solve(
                times[asked], run_stage
            )
        except InputError:  # too costly
            others = [None] * len(asked)
        for row, other in zip(asked, others, strict=True):
            frames[row] = self._better(frames[row], other)
        return frames

    def _better(self, own: Frame, other: Frame | None) -> Frame:
        if other is None or not (doubt := other.diagnostics["error_estimate"]) < trust.WARN_ABOVE:
            return replace(own, warnings=own.warnings + (UNCHECKED,) * self.outlook.meets_junction)
        count = own.trajectory_count + other.trajectory_count
        # Where junctions swallow the whole orbit, their sum is no semiclassical result.
        if self.may_replace and self.outlook.limits:
            return replace(
                other,
                trajectory_count=count,
                dropped=other.dropped | {"plane": own.trajectory_count},
            )
        signs = own.diagnostics | {"junction_distance": _distance(own, other) + doubt}
        signs["error_estimate"], warnings = trust.verdict_by_distance(signs)
        kept = tuple(text for text in own.warnings if not text.startswith(trust.DISTRUST))
        return replace(own, diagnostics=signs, warnings=warnings + kept)


def _distance(own: Frame, other: Frame) -> float:
    """The largest over the quantities: relative for those on x, and absolute for an overlap."""
    distances = [0.0]
    for name, values in other.arrays.items():
        change = float(np.linalg.norm(own.arrays[name] - values))
        if name in ("psi", "projection", "density"):
            distances.append(change / max(float(np.linalg.norm(values)), 1e-300))
        elif name == "autocorrelation":
            distances.append(change)
    return max(distances)
