"""The ways from a starting position q0 to an end point, each with its own rules."""
