"""Complex classical trajectories: their equations, integrator and contours."""
