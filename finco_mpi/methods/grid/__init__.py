"""The Schrödinger equation on a grid, as a method and as the reference."""
