"""The errors that the package raises on purpose."""


class UnflipError(ValueError):
    """Input that cannot be used. The message names the cause."""


class Unsafe(UnflipError):
    """One target cannot be changed safely. It becomes a skip, with the message as its reason."""
