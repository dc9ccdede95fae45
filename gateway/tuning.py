"""Interpreter settings for a process that idles for months and must then be quick."""

import ctypes
import gc
import sys
from contextlib import suppress


def tune() -> None:
    """Call once start-up is over, and again after each reload."""
    # What start-up built is here to stay. A full collection that walked it would pause a warning.
    gc.unfreeze()
    gc.collect()
    gc.freeze()
    gc.set_threshold(15_000)  # about what commanding 500 appliances allocates
    # The store's thread needs the interpreter several times for one commit, and by default waits
    # 5 ms for it each time that a parser has it.
    sys.setswitchinterval(0.0005)
    with suppress(AttributeError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)
