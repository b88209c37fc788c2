"""A landscape with its integrator and its signs of error."""

from finco_mpi.estimates.signs import Signs
from finco_mpi.landscape.landscape import Landscape
from finco_mpi.problem.model import Run
from finco_mpi.trajectories.flow import integrator_for


class Setting(Landscape):
    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.integrator, self.signs = integrator_for(self), Signs(self).of
