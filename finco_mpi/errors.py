"""The package's exceptions."""


class FincoError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(FincoError):
    """What the user asked for cannot be run. The message names the key and the remedy."""
