"""Routes on which the first coordinate is sampled, and the others, the modes, are carried along."""
