"""The one error that is the user's to mend."""


class InputError(ValueError):
    """A file, message, setting or request that cannot be used. The text names the place and the cause."""
