"""Root search and continuation: ψ(x) from the trajectories that end at or near x."""
