"""A permutation test, on several cores if it is long enough to pay for starting them."""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Generator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from functools import partial

from ...processing.study.model.evaluation import Evaluation
from ...processing.study.model.roc import areas
from ...processing.study.model.validation import permutation_p, permuted_auc

WORTH_WORKERS_S = 10.0  # a worker takes about a second to start
MOST_WORKERS = 8  # unless more are asked for; each holds a dozen copies of the table


def permutation_test(evaluation: Evaluation, jobs: int | None, done: Callable[[float], None]) -> tuple[float, int]:
    """The p-value and the number of permutations, neither of which depends on `jobs`."""
    count, jobs = evaluation.settings.permutations, jobs or min(os.cpu_count() or 1, MOST_WORKERS)
    with closing(_results(partial(permuted_auc, evaluation.cohort, evaluation.settings), count, jobs, done)) as aucs:
        return permutation_p(float(areas(evaluation.log_odds[:1], evaluation.cohort.y)[0]), aucs)


def _results(
    work: Callable[[int], float], count: int, jobs: int, done: Callable[[float], None]
) -> Generator[float, None, None]:
    began_s, made = time.monotonic(), 0
    while made < count:
        if jobs > 1 and made >= 2 and (time.monotonic() - began_s) * (count - made) / made > WORTH_WORKERS_S:
            context, deaf = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_IGN)
            pool = ProcessPoolExecutor(jobs, context, signal.signal, deaf)
            try:
                for auc in pool.map(work, range(made, count)):
                    made += 1
                    done(made / count)
                    yield auc
            except BrokenProcessPool:  # as when memory runs out, which one process may get by with
                jobs = 1
            finally:
                pool.shutdown(cancel_futures=True)
        else:
            auc, made = work(made), made + 1
            done(made / count)
            yield auc
