"""Running one function over many items on a Dask cluster, whose workers must have this very code."""

from __future__ import annotations

import pickle
import queue
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from predictor.errors import DataError, require
from predictor.evaluation.workers import DIED, Failure, Runner, attempt, one_line

_CONNECT_SECONDS, _WORKER_SECONDS, _RESULT_SECONDS = 10, 120, 60
_POLL_SECONDS = 1.0


@contextmanager
def cluster(address: str, waiting: Callable[[str], None]) -> Iterator[Runner]:
    """`waiting` is told whenever the scheduler has no worker: at first, or after it has lost them all."""
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(f"no Dask scheduler answers at {address}: {error}") from None
    software, run_if_same = _sent_by_value()
    ours = software()

    def await_worker() -> None:
        if client.nthreads():
            return
        waiting(f"waiting up to {_WORKER_SECONDS:g} s for a worker to join {address}")
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise DataError(f"the Dask scheduler at {address} has no worker") from None

    def result_of(future: Any) -> Any:
        try:
            worker, theirs, result = future.result(timeout=_RESULT_SECONDS)
        except distributed.KilledWorker:
            return Failure(DIED)
        if theirs != ours:
            raise DataError(f"the Dask worker at {worker} has {theirs}, and this is {ours}: install the same on both")
        return result

    def run(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
        finished = queue.SimpleQueue[Any]()
        futures = {}
        try:
            await_worker()
            for item in items:
                work = pickle.dumps(partial(attempt, function, item))
                future = client.submit(run_if_same, ours, work, pure=False)
                futures[future] = item
                future.add_done_callback(finished.put)
            while futures:
                try:
                    future = finished.get(timeout=_POLL_SECONDS)
                    result = result_of(future)
                except queue.Empty:
                    await_worker()
                except TimeoutError:  # the worker was lost with the result, so the item is done again
                    future.add_done_callback(finished.put)
                else:
                    yield futures.pop(future), result
        except DataError:
            raise
        except Exception as error:
            raise DataError(f"the Dask cluster at {address} failed: {one_line(error)}") from None

    with client:
        yield run


def _sent_by_value() -> tuple[Callable[[], str], Callable[[str, bytes], tuple[str, str, Any]]]:
    """Dask sends nested functions as code, so these also run on a worker that has another ephemcast, or none.

    Every task makes the check, since a worker may join at any time.
    """

    def software() -> str:
        """The version and a digest of the code, since two clones may state one version."""
        import hashlib
        from importlib import metadata, util
        from pathlib import Path

        digest = hashlib.sha256()
        try:
            version = metadata.version("ephemcast")
        except metadata.PackageNotFoundError:
            return "no ephemcast"
        for package in ("predictor", "fitting"):
            spec = util.find_spec(package)
            if spec is None or spec.origin is None:
                return "no ephemcast"
            for path in sorted(Path(spec.origin).parent.rglob("*")):
                if path.suffix in (".py", ".json", ".toml"):
                    digest.update(path.read_bytes())
        return f"ephemcast {version} (code {digest.hexdigest()[:8]})"

    def run_if_same(wanted: str, work: bytes) -> tuple[str, str, Any]:
        from distributed import get_worker

        found = software()
        result = pickle.loads(work)() if found == wanted else None
        return get_worker().address, found, result

    return software, run_if_same
