"""The layout of a trajectory's state, and what can become of a trajectory."""

from enum import IntEnum

# Columns of a state array, one complex row a trajectory. (Z, PZ) is the tangent whose prefactor
# phase is followed; (Z2, PZ2) is a second tangent, carried along.
Q, P, Z, PZ, Z2, PZ2, S, KINETIC, TIME = range(9)
EVOLVED = 9
FORCE = 9
PHASE = 10  # real; one column for each width that is followed
MAX_WIDTHS = 2
BRANCH = PHASE + MAX_WIDTHS  # the value of each logarithm in the potential, on its sheet


class Status(IntEnum):
    ARRIVED = 0
    CLOSED = 1  # came back to its start, one period later
    STRAYED = 2  # too far from real phase space to matter
    SINGULARITY = 3  # the step size collapsed
    OVERFLOW = 4
    STEP_LIMIT = 5


class Leg(IntEnum):
    """The ways to move through complex time."""

    STRAIGHT = 0  # to the target
    GUIDED = 1  # along the channel, until Re t is the target's
    LOOP = 2  # guided, but stop on returning to the start
    SETTLE = 3  # in imaginary time to the channel, by at most |target - t|
