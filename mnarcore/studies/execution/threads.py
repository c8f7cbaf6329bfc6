"""One BLAS and OpenMP thread per task, so that sums are taken in the same order wherever the task runs."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module

from threadpoolctl import ThreadpoolController

# For a new process, which reads these as it loads each library.
ONE_THREAD_ENVIRONMENT = {
    f"{library}_THREADS": "1" for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM")
}

_lock = threading.Lock()
_holders = 0
_blas_limit = ExitStack()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit this process. BLAS's limit is process-wide, so the last block to end lifts it; OpenMP's is per thread."""
    global _holders
    with _lock:
        if not _holders:
            _blas_limit.enter_context(_libraries().select(user_api="blas").limit(limits=1))
        _holders += 1
    try:
        with _libraries().select(user_api="openmp").limit(limits=1):
            yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _blas_limit.close()


@cache
def _libraries() -> ThreadpoolController:
    # Only loaded libraries can be limited: this loads NumPy's and SciPy's BLAS, and OpenMP.
    import_module("sklearn")
    return ThreadpoolController()
