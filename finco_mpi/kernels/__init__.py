"""Compiled arithmetic, and the cache that keeps it."""
