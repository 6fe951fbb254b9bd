"""One BLAS thread while fitting: the matrices are small, and sums keep their order."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_lock, _limits, _fitting = threading.Lock(), ExitStack(), 0


@contextmanager
def single_blas() -> Iterator[None]:
    """The limit is process-wide, so the last of several concurrent fits lifts it."""
    global _fitting
    # SciPy brings its own BLAS, which must be loaded to be limited.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

    with _lock:
        if not _fitting:
            _limits.enter_context(threadpool_limits(1, user_api="blas"))
        _fitting += 1
    try:
        yield
    finally:
        with _lock:
            _fitting -= 1
            if not _fitting:
                _limits.close()
