"""Running independent fits through joblib, on whichever backend the caller has set."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController

from volfit.inputs.arguments import whole_number
from volfit.output.progress import progress_bar


@cache  # finding the libraries takes milliseconds
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def _single_threaded(task: Callable[..., list[Any]], *arguments: Any) -> list[Any]:
    with _controller().limit(limits=1):
        return task(*arguments)


def run_batches(
    task: Callable[..., list[Any]],
    batches: Sequence[tuple],
    total: int,
    label: str,
    n_jobs: int | None,
    progress: bool | None,
) -> list[Any]:
    """Join the lists, of `total` items in all, that `task` gives for each batch of arguments.

    Each task runs its linear algebra on one thread: workers then do not compete for cores, and
    rounding is the same in series and in parallel.
    """
    if n_jobs is not None and whole_number("n_jobs", n_jobs, minimum=-1) == 0:
        raise ValueError("n_jobs must be a number of workers, or -1 for one a core; got 0.")
    calls = (delayed(_single_threaded)(task, *batch) for batch in batches)
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # a backend such as "multiprocessing" returns everything at the end
        parallel = Parallel(n_jobs=n_jobs)
    items: list[Any] = []
    # The outer limit is the last to be lifted, whatever order threads lift their own in.
    with _controller().limit(limits=1), progress_bar(None, label, progress, total) as bar:
        for found in parallel(calls):
            items += found
            bar.update(len(found))
    return items
