"""How slow work tells its caller how far it has come."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with what is being done and the share, 0 to 1, that is finished."""


def no_progress(step: str, share: float) -> None:
    """The default: tell nobody."""
