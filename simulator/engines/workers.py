"""Where batches of work run: in this process, or on a Dask cluster. Results come back in order."""

import logging
import pickle
import pkgutil
import signal
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing import resource_tracker
from typing import Any, Protocol, TypeVar

from cusumd.detector.errors import InputError, import_extra
from cusumd.detector.version import __version__

B = TypeVar("B")
R = TypeVar("R")

Tick = Callable[[float], None]
"""A tick is called now and then with the share of a long batch that is done."""

# These four are judgements.
_MOST_WORKERS = 256  # more on one machine is taken for a slip
_CONNECT_SECONDS = 5  # for a scheduler to answer
_WORKER_SECONDS = 30  # for a first worker to start
_BATCHES_A_THREAD = 3  # in flight: enough that no thread waits, and few enough to bound memory


class Runner(Protocol):
    """A runner yields `work(batch, tick)` for each batch. The work and the batches must pickle."""

    def __call__(
        self, work: Callable[[B, Tick], R], batches: Iterable[B], tick: Tick
    ) -> Iterator[R]: ...


def no_tick(done: float) -> None:
    """This tick is for work that nobody watches."""


def run_here(work: Callable[[B, Tick], R], batches: Iterable[B], tick: Tick) -> Iterator[R]:
    return (work(batch, tick) for batch in batches)


def run_with_progress(
    runner: Runner, work: Callable[[B, Tick], R], batches: Iterable[B], count: int, report: Tick
) -> Iterator[R]:
    """Yield the results of `count` batches, and `report` the share of them all that is done."""
    done = 0

    def tick(share_of_batch: float) -> None:
        report((done + share_of_batch) / count)

    for result in runner(work, batches, tick):
        done += 1
        tick(0.0)
        yield result


def check_workers(scheduler: str | None, workers: int) -> None:
    if not 1 <= workers <= _MOST_WORKERS:
        raise InputError(f"`workers` must be from 1 to {_MOST_WORKERS}, not {workers}")
    if workers > 1 and scheduler is not None:
        raise InputError("give `workers` or `scheduler`, not both")


@contextmanager
def runner(scheduler: str | None = None, workers: int = 1) -> Iterator[Runner]:
    """Open a scheduler's cluster, else a cluster of local processes, else this process alone."""
    if scheduler is None and workers == 1:
        yield run_here
        return
    dask = import_extra("distributed", extra="dask", purpose="Running on several workers")
    config = import_extra("dask.config", extra="dask", purpose="Running on several workers")
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="cusumd-"))
        stack.enter_context(config.set(temporary_directory=scratch))  # Dask leaves its own behind
        cluster = scheduler or _start_cluster(dask, workers, stack)
        place = f"`scheduler={scheduler!r}`" if scheduler else f"`workers={workers}`"
        try:
            if scheduler:  # a client would log a traceback for an unknown scheme
                dask.comm.registry.get_backend(dask.comm.parse_address(scheduler)[0])
            seconds = _CONNECT_SECONDS if scheduler else _WORKER_SECONDS
            client = dask.Client(cluster, timeout=seconds, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"{place}: no Dask scheduler there: {error}") from None
        stack.enter_context(client)
        _check_cluster(client, place)
        try:
            yield partial(_run_on, client)
        except dask.KilledWorker:
            raise InputError(
                "the same batch was on several workers that died. Check their memory and logs."
            ) from None
        except dask.client.FutureCancelledError as error:
            raise InputError(f"the Dask cluster gave up the experiment: {error}") from None


def _start_cluster(dask: Any, workers: int, stack: ExitStack) -> Any:
    """Ctrl-C is held back meanwhile, because a cluster that is half started cannot be closed."""
    with ExitStack() as starting:
        if sys.platform != "win32":
            resource_tracker.ensure_running()  # which would unblock the signal, if it began later
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            starting.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        cluster = dask.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            # Dask serves HTTP even without a dashboard, and by default on port 8787.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        )
        return stack.enter_context(cluster)


def _check_cluster(client: Any, place: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise InputError(f"{place}: the cluster has no workers") from None
    name = "cusumd.detector.version:__version__"
    for worker, found in client.run(pkgutil.resolve_name, name, on_error="return").items():
        if isinstance(found, ImportError | str) and found != __version__:
            has = f"cusumd {found}" if isinstance(found, str) else "no cusumd, or an older one"
            raise InputError(
                f"{place}: the worker {worker} has {has}. Install cusumd {__version__} on each."
            )


class _Call:
    """A call that is made by unpickling it. A scheduler sees only bytes, so it needs no cusumd."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return self._call


def _run_on(
    client: Any, work: Callable[[B, Tick], R], batches: Iterable[B], tick: Tick
) -> Iterator[R]:
    """Keep only a few batches in flight. The scheduler redoes those of a worker that dies."""
    cloudpickle = import_extra("cloudpickle", extra="dask", purpose="Running on several workers")
    pending: deque[Any] = deque()
    room = _BATCHES_A_THREAD * max(sum(client.nthreads().values()), 2)
    for batch in batches:
        try:
            call = cloudpickle.dumps(_Call(work, batch, no_tick))
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"the experiment cannot be sent to workers: {error}") from None
        pending.append(client.submit(pickle.loads, call, pure=False))
        if len(pending) >= room:
            yield _result_of(pending.popleft(), tick)
    while pending:
        yield _result_of(pending.popleft(), tick)


def _result_of(future: Any, tick: Tick) -> Any:
    while not future.done():
        tick(0.0)
        with suppress(TimeoutError):
            future.exception(timeout=1)  # waits without raising the batch's own error
    return future.result()
