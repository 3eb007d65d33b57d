"""The failures that a person can act on."""


class UserError(Exception):
    """A mistake in a file, flag or setting. The message says what, where and what to do next."""


class UnavailableError(UserError):
    """A server cannot be reached or cannot work just now, so the same call may succeed later."""
