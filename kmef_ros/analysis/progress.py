"""A progress bar for long work."""

import inspect
import sys
from collections.abc import Iterable
from typing import Any, TypeVar

_Item = TypeVar("_Item")


def progress(iterable: Iterable[_Item], total: int | None, label: str) -> Iterable[_Item]:
    """The same items. A bar shows on a terminal after half a second, and never in a pipe."""
    if not sys.stderr.isatty():
        return iterable
    from tqdm import tqdm

    # Ubuntu 22.04's tqdm has no `delay`, so there the bar shows at once.
    known = inspect.signature(tqdm.__init__).parameters
    delay: dict[str, Any] = {"delay": 0.5} if "delay" in known else {}
    return tqdm(iterable, total=total, desc=label, leave=False, dynamic_ncols=True, **delay)
