"""Bounds on the input, far above real use. Past them a run is refused at once."""

FILE_BYTES = 4_000_000
FORMULA_CHARACTERS = 50_000
FORMULA_TOKENS = 10_000
FORMULA_DEPTH = 50  # of brackets
FORMULA_STEPS = 100_000  # of reading one, with its sums written out
FORMULA_OPERATIONS = 5_000  # different ones, with helpers and sums written out
LIST_VALUES = 10_000
POWER = 10_000  # of anything that depends on x or t
COORDINATES = 64
SURFACES = 32
TABLE_BYTES = 20_000_000
TABLE_ROWS = 100_000
GRID_POINTS = 1_000_000
TIMES = 100_000
RESULT_VALUES = 1_000_000_000  # times × points × surfaces × quantities on x, with the reference's
PERIODS = 1e5  # of the packet's orbit. Trajectories cost more with each
WIDTHS = 1e6  # the same for an unbound packet: the distance that it covers, in its widths
EXACT_PERIODS = 1e7  # of either, for the grid method or a quadratic potential
MAGNITUDE = 1e100  # of any number, so that its square and cube stay finite
TRAJECTORIES = 10**12
REFERENCE_POINTS = 2**22
REFERENCE_STEPS = 10**9
