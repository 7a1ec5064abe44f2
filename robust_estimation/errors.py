"""The error that stands for a mistake in the input, not in the program."""


class InputError(ValueError):
    """A log, map or setting that cannot be used. The message is one line: the cause, then the remedy."""
