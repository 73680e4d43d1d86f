"""One barycenter on Dask workers beside threads: time, traffic and memory as the inputs grow."""

import pickle
from functools import partial

import dask
import psutil
from common import fit, in_new_process, paper_problem, peak_memory, run, table, timed, warm_up
from distributed import Client, LocalCluster

M, N_POINTS = 50, 50
MIB = 2**20

#: Dask's samplers, which take a good part of a core. That shows where there are only two.
QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}


def on_threads(N, n_jobs):
    warm_up()
    measures, atoms = paper_problem(N, M, N_POINTS)
    before = peak_memory()
    model, seconds = timed(fit, measures, support=atoms, n_jobs=n_jobs, repeats=2)
    return model, seconds, "", (peak_memory() - before) / MIB, ""


def on_workers(N, n_workers, config=QUIET):
    """Return a fit, its time, its traffic per iteration, and the growth of the peak memories."""
    from skbary._parallel.dask import DaskWorkers

    dask.config.set(config)
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": None}
    cluster = LocalCluster(n_workers=n_workers, threads_per_worker=1, **options)
    with cluster, Client(cluster) as client:
        measures, atoms = paper_problem(N, M, N_POINTS)
        fit(measures[:10], support=atoms, executor="dask")
        before, workers_before = peak_memory(), client.run(lambda: psutil.Process().memory_info())
        model, seconds = timed(fit, measures, support=atoms, executor="dask")
        growth = (peak_memory() - before) / MIB
        peaks = client.run(peak_memory)
        workers = max(peaks[key] - workers_before[key].rss for key in peaks) / MIB

        # Counted in the second fit, as pickling twice takes time.
        call, traffic = DaskWorkers.call, []

        def counting(cluster, method, arguments, key=None):
            replies = call(cluster, method, arguments, key)
            traffic.append(len(pickle.dumps(arguments[0])) + len(pickle.dumps(replies[0])))
            return replies

        DaskWorkers.call = counting
        counted, again = timed(fit, measures, support=atoms, executor="dask")
    return model, min(seconds, again), sum(traffic) / counted.n_iter_ / 1024, growth, workers


def scaling(args):
    """One barycenter, m = n = 50, on threads and on workers of one thread each"""
    row = table(
        "N", "Executor", "Seconds", "Iterations", "Objective", "KiB per iteration and worker",
        "Client's growth, MiB", "A worker's growth, MiB",
    )  # fmt: skip
    for N in (40,) if args.quick else (1000, 10_000):
        for executor, function, count in (
            ("1 thread", on_threads, 1),
            ("2 threads", on_threads, 2),
            ("1 worker", on_workers, 1),
            ("2 workers", on_workers, 2),
            ("2 workers, samplers on", partial(on_workers, config={}), 2),
        ):
            model, seconds, *figures = in_new_process(function, N, count)
            row(N, executor, seconds, model.n_iter_, f"{model.objective_:.7f}", *figures)


if __name__ == "__main__":
    run(__doc__, [scaling])
