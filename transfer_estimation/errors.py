"""The one exception that users are meant to see."""


class InputError(ValueError):
    """Bad input. The message names the file, topic or key, and the way out."""
