"""Bounds on the input, far above real use. Past them a run is refused at once."""

FILE_BYTES = 4_000_000
FORMULA_CHARACTERS = 10_000
FORMULA_TOKENS = 2_000
FORMULA_DEPTH = 50  # of brackets
POWER = 100  # of anything that depends on x or t
GRID_POINTS = 1_000_000
TIMES = 100_000
RESULT_VALUES = 1_000_000_000  # times by grid points
MAGNITUDE = 1e100  # of any number, so that its square and cube stay finite
TRAJECTORIES = 10**12
REFERENCE_POINTS = 2**22
REFERENCE_STEPS = 10**9
