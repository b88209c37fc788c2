"""Count the uncertainty of fitted tables in the error estimate, whatever the method."""

from collections.abc import Iterator
from dataclasses import replace
from math import hypot

import numpy as np

from finco_mpi.problem.model import Run
from finco_mpi.problem.table_error import table_error
from finco_mpi.storage.writer import Frames
from finco_mpi.work import Frame

SAMPLED_TIMES = 9  # the error grows almost evenly, so the times between are interpolated
WARNING = (
    "do not trust the phases: with the uncertainty of the tables' fits, the estimated error is "
    "above {}. Look at `finco observe fit`; give denser or more precise rows, or ask "
    "for a shorter time."
)


def with_table_error(run: Run, frames: Frames) -> Iterator[tuple[float, Frame]]:
    if not run.system.tables:
        yield from frames
        return
    from finco_mpi.estimates.trust import WARN_ABOVE  # here, since it loads the kernels

    times = np.linspace(0, run.output.times.max(), SAMPLED_TIMES)
    errors = [table_error(run, float(t)) for t in times]
    for t, frame in frames:
        own, added = (
            frame.diagnostics.get("error_estimate", 0.0),
            float(np.interp(t, times, errors)),
        )
        whole = hypot(own, added)
        is_to_blame = added > WARN_ABOVE or own <= WARN_ABOVE < whole
        diagnostics = frame.diagnostics | {"table_error": added, "error_estimate": whole}
        warnings = (*frame.warnings, WARNING.format(WARN_ABOVE)) if is_to_blame else frame.warnings
        yield t, replace(frame, diagnostics=diagnostics, warnings=warnings)
