"""Complex classical trajectories: q0 in, end point out."""
