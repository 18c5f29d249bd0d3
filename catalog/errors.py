"""The errors that are the user's to fix."""


class HypocatError(Exception):
    """Bad input or a bad state. The message names the file and the cause."""
