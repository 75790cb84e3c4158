"""Settings of Python's garbage collector, for processes that are ours. Calls from a user's program leave it alone."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


def collect_seldom() -> None:
    """Solves make many objects and few cycles. Looking for those takes a tenth of a short command."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


@contextmanager
def importing() -> Iterator[None]:
    """What libraries make as they load lasts for ever. So the collector pauses, and then counts it all as old."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.unfreeze()  # together they move every object to the oldest generation, without a search
        if was_enabled:
            gc.enable()
