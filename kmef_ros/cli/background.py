"""Work that a command does on a second core while it gets on with the rest."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import TypeVar

_Result = TypeVar("_Result")


def in_background(work: Callable[[], _Result]) -> Callable[[], _Result]:
    """Gives a function that waits for the result. If the work cannot be done in a process of its
    own, or fails there, that function does it, and so raises any error in the usual way."""
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2 or threading.active_count() > 1:
        return work
    context = multiprocessing.get_context("fork")  # The child then needs no copy of the input.
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=_answer, args=(work, theirs), daemon=True)
    try:
        child.start()
    except OSError:
        return work
    finally:
        theirs.close()

    def result() -> _Result:
        try:
            return ours.recv()
        except EOFError:
            return work()
        finally:
            child.terminate()  # It is still at work if a signal has cut the wait short.
            child.join()

    return result


def _answer(work: Callable[[], object], parent: Connection) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    with suppress(Exception):
        parent.send(work())
