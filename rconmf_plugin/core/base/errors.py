"""The two ways in which a run stops short."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class Cancelled(Exception):
    """The user asked to stop. A progress callback raises this."""
