"""Keep BLAS from adding threads of its own to ours."""

import functools
import os
import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OPENBLAS", "MKL", "BLIS")}
_is_started_so = False


def start_on_one_thread() -> None:
    """Say so before NumPy loads. That spares a small run the search for the libraries."""
    global _is_started_so
    if "numpy" not in sys.modules:
        os.environ.update(_ONE_THREAD)
        _is_started_so = True


def on_one_thread() -> AbstractContextManager[object]:
    """Return a context in which BLAS has one thread."""
    return nullcontext() if _is_started_so else _libraries().limit(limits=1, user_api="blas")


@functools.cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
