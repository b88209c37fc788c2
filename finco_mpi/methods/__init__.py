"""The ways to get ψ(x, t). All follow `work.Method`."""

from finco_mpi.problem.model import Run
from finco_mpi.work import Method


def build_method(run: Run) -> Method:
    """Imports and compiles only what the chosen method needs."""
    if run.method.name == "split-operator":
        from finco_mpi.methods.grid.method import SplitOperator

        return SplitOperator(run)
    if run.method.name == "herman-kluk":
        from finco_mpi.methods.herman_kluk.method import HermanKluk

        return HermanKluk(run)
    if run.method.name in ("root-search", "continuation"):
        from finco_mpi.methods.branches.method import BranchSum

        return BranchSum(run)
    from finco_mpi.methods.finco.method import Finco

    return Finco(run)
