"""One BLAS and OpenMP thread per task, so that sums are taken in the same order wherever the task runs."""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from importlib import import_module

from threadpoolctl import ThreadpoolController

# For a new process, which reads these as it loads each library.
ONE_THREAD_ENVIRONMENT = {
    f"{library}_THREADS": "1" for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM")
}

_lock = threading.Lock()
_holders = 0
_shared_limit = ExitStack()
# threadpoolctl lets only the thread that set a process-wide limit lift it, and any study's thread may end first.
_new_keeper = partial(ThreadPoolExecutor, 1, thread_name_prefix="mnarcore-limits")
_keeper = _new_keeper()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit the libraries in this process. Process-wide limits last until the last concurrent block ends."""
    global _holders
    libraries = _libraries()
    with _lock:
        if not _holders:
            _keeper.submit(lambda: _shared_limit.enter_context(libraries.limit(limits=1))).result()
        _holders += 1
    try:
        with libraries.limit(limits=1):  # for the libraries whose limit is per thread
            yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _keeper.submit(_shared_limit.close).result()


def _start_afresh() -> None:
    """A forked process has none of its parent's threads: neither the keeper, nor any that held the lock."""
    global _lock, _holders, _shared_limit, _keeper
    _lock, _holders, _shared_limit, _keeper = threading.Lock(), 0, ExitStack(), _new_keeper()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)


@cache
def _libraries() -> ThreadpoolController:
    # Only loaded libraries can be limited: this loads NumPy's and SciPy's BLAS, and OpenMP.
    import_module("sklearn")
    return ThreadpoolController()
