"""Limit BLAS to one thread, so that it does not oversubscribe the solver's own threads."""

import functools
import os
import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OPENBLAS", "MKL", "BLIS")}
_is_limited_by_environment = False


def start_on_one_thread() -> None:
    """Set the limit in the environment before NumPy loads, which avoids threadpoolctl's search."""
    global _is_limited_by_environment
    if "numpy" not in sys.modules:
        os.environ.update(_ONE_THREAD)
        _is_limited_by_environment = True


def on_one_thread() -> AbstractContextManager[object]:
    """Return a context in which BLAS has one thread."""
    return (
        nullcontext()
        if _is_limited_by_environment
        else _libraries().limit(limits=1, user_api="blas")
    )


@functools.cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
