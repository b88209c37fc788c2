"""Frozen Gaussians on real trajectories."""
