"""Keeping Python's collector of cycles away from the libraries' objects, in the processes that are our own.

Starting up makes some 200,000 objects that live as long as the process. The collector would walk them again and again
while they are made, and several times more at the exit. That is a quarter of the work of a short `solve`.
"""

import atexit
import gc

_OBJECTS_BETWEEN_COLLECTIONS = 300_000
"""This holds during the start-up. Collecting is not turned off, since a compiler leaves much garbage."""

_usual_thresholds: tuple[int, ...] | None = None
"""Set between the beginning and the end of the start-up."""


def begin_start_up() -> None:
    global _usual_thresholds
    _usual_thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def end_start_up() -> None:
    """Collect as usual from now on, but only among newer objects. Does nothing unless a start-up has begun."""
    global _usual_thresholds
    if _usual_thresholds is not None:
        gc.freeze()
        gc.set_threshold(*_usual_thresholds)
        _usual_thresholds = None


def plan_exit(has_users_code: bool) -> None:
    """Call it before the start-up ends. A user's code may have files open, which only the last collection closes."""
    if _usual_thresholds is not None:
        atexit.register(gc.unfreeze if has_users_code else gc.freeze)
