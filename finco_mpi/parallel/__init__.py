"""Ranks, the dealing of tiles among them, and signals. The only user of mpi4py."""
