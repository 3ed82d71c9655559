"""Errors that a user can act on. Each message is one line: the cause, then the remedy."""


class InputError(ValueError):
    """An image or another file cannot be used. The command exits with status 1."""


class SettingsError(InputError):
    """A flag, keyword or config is wrong, whatever the image. The command exits with status 2."""
