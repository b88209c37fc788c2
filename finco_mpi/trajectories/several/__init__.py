"""Trajectories in several coordinates, with any number of tangents."""
