"""The errors that the package raises on purpose."""


class UnflipError(ValueError):
    """Input that cannot be used. The message names the cause."""


class Unsafe(UnflipError):
    """Raised if one target cannot be changed safely. The target is skipped, with the message as the reason."""
