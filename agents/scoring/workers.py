"""Does jobs in this process, in several with joblib, or on a Dask cluster."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import joblib

from ...envs import Portfolio
from ..contract import AgentError

Result = TypeVar("Result")
# Each job is a function, and the sites that it is called with.
Jobs = Sequence[tuple[Callable[[Portfolio], Result], Portfolio]]

_CONNECT_TIMEOUT_S = 10
_WORKER_TIMEOUT_S = 10


def run_locally(jobs: Jobs[Result], processes: int, take: Callable[[Result], None]) -> None:
    """Pass each result to `take` once it is there. One process means this one."""
    # Not memory-mapped: read-only arrays would make numba compile everything again.
    config = joblib.parallel_config(backend="loky", n_jobs=processes, max_nbytes=None)
    with config, warnings.catch_warnings():
        # loky takes the import of torch for a leak, and replaces the worker. That does no
        # harm, but raised as an error its warning would leave the pool waiting for ever.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        calls = (joblib.delayed(function)(scenario) for function, scenario in jobs)
        for result in joblib.Parallel(return_as="generator_unordered", batch_size=1)(calls):
            take(result)


def run_on_cluster(jobs: Jobs[Result], address: str, take: Callable[[Result], None]) -> None:
    """Like `run_locally`, on the workers that a Dask scheduler has now or gains later.

    Not through joblib, which does the work itself if the cluster has one thread at the start.
    """
    try:
        import distributed
    except ImportError:
        raise AgentError('A cluster needs Dask: pip install ".[cluster]" in a clone.') from None
    dask: Any = distributed  # it is largely untyped
    try:
        client = dask.Client(address, timeout=_CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise AgentError(
            f"Cannot reach a Dask scheduler at {address} ({str(error) or 'no answer'}); check the "
            "address and that `dask scheduler` is running."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
        except TimeoutError:
            raise AgentError(f"The cluster has no workers; run `dask worker {address}`.") from None
        # Each scenario is sent once, as a task: unlike scattered data, that survives a worker.
        scenarios = dict.fromkeys(scenario for _, scenario in jobs)
        sent = {one: client.submit(_unchanged, one, pure=False) for one in scenarios}
        futures = [client.submit(function, sent[one], pure=False) for function, one in jobs]
        for future in dask.as_completed(futures):
            take(future.result())


def _unchanged(scenario: Portfolio) -> Portfolio:
    return scenario
