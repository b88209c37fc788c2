"""FINCO in several coordinates: the first is sampled, and the others are carried along."""
