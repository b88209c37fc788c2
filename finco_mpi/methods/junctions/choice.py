"""The sum through junctions works on the real axis, so it takes tables by their rows if it can."""

from finco_mpi.landscape.channels import Limits
from finco_mpi.landscape.outlook import Outlook
from finco_mpi.methods.tabulated import counting_tables
from finco_mpi.work import Method


def junction_sum(outlook: Outlook, limits: Limits | None = None) -> Method:
    """With the given limits, or else the strictest that leave the trajectories a leg.

    Rows so rough that they leave none are replaced by their fit, unless limits are given.
    """
    from finco_mpi.methods.junctions.method import JunctionSum

    chosen = outlook.on_rows if limits or outlook.on_rows.limits else outlook
    limits = limits or chosen.limits
    assert limits, "junctions would swallow the whole motion"
    return counting_tables(JunctionSum(chosen, limits), outlook.run, chosen is not outlook.on_rows)
