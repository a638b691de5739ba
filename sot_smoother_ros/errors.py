"""The one error that callers need to catch."""


class InputError(ValueError):
    """Input or configuration that cannot be used. The message names the place and the cause."""
