"""Expressions, and the formulas and units that they are read from."""
