"""How stage one's time and memory grow with rows and variables. Each size runs in a new process."""

import multiprocessing
import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from threadpoolctl import threadpool_limits
from workloads import factor_model, generated, median_seconds, report, seconds

import rsem_core as rsem
from rsem_core.data.frame import sample_from_frame
from rsem_core.stage_one.estimate import estimate
from rsem_core.stage_one.estimator import Estimator
from rsem_core.stage_one.patterns import sort_by_pattern


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def whole_job(n):
    frame, syntax = generated(n, 20)

    def work():
        fit = rsem.fit(syntax, rsem.estimate_moments(frame))
        return fit.parameters, fit.tests, fit.indices

    return median_seconds(work, 3), peak_gigabytes()


def wide(threads, saved):
    sample, results = sample_from_frame(generated(9000, 100, missing=0.02)[0]), []
    huber = Estimator.parse("MH(0.10)")
    time = seconds(lambda: results.append(estimate(sample, huber, threads=threads)))
    peak, moments = peak_gigabytes(), results[0]
    moments.save(saved)
    return time, peak, len(sort_by_pattern(sample).counts), int((moments.cases.w1 < 1).sum())


def bare_blas(n, q, patterns, downweighted):
    """The calls that Gamma cannot do without, on random matrices of the same sizes."""
    random, s = np.random.default_rng(1), q * (q + 1) // 2
    rows, square = random.normal(size=(n, q + s)), random.normal(size=(q + s, q + s))
    left, right = random.normal(size=(2, patterns, s))
    factors = []
    return {
        "gemm: vech(P)' vech(M) over patterns": seconds(lambda: left.T @ right),
        "syrk: rank-one terms": seconds(lambda: rows[:downweighted].T @ rows[:downweighted]),
        "syrk: G'G": seconds(lambda: rows.T @ rows),
        "getrf: the Jacobian": seconds(lambda: factors.extend(lu_factor(square))),
        "getrs, twice": seconds(lambda: lu_solve(factors, lu_solve(factors, square).T)),
    }


def small_model(saved):
    names = [f"x{i}" for i in range(10)]
    alone = saved.with_name("ten.npz")
    rsem.Moments.load(saved, names).save(alone)

    def work(path):
        fit = rsem.fit(factor_model(10), rsem.Moments.load(path, names))
        return fit.parameters, fit.tests, fit.indices

    return median_seconds(lambda: work(saved), 21) / median_seconds(lambda: work(alone), 21)


def with_one_blas_thread(function, *arguments):
    rsem.fit  # noqa: B018  (loads every BLAS before the limit is set)
    with threadpool_limits(1):
        return function(*arguments)


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(with_one_blas_thread, function, *arguments).result()


def main():
    (small, _), (large, peak) = apart(whole_job, 100_000), apart(whole_job, 1_000_000)
    report(f"1,000,000 rows ({large:.1f} s) over 100,000 ({small:.2f} s)", large / small)
    report("Peak GB at 1,000,000 x 20, the data included", peak)
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder, "moments.npz")
        time, peak, patterns, downweighted = apart(wide, 1, saved)
        calls = apart(bare_blas, 9000, 100, patterns, downweighted)
        for name, own in calls.items():
            print(f"  {name}: {own:.1f} s")
        report(f"9,000 x 100 ({time:.1f} s) over its BLAS calls", time / sum(calls.values()))
        report("Peak GB at 9,000 x 100", peak)
        report("One thread over two", time / apart(wide, 2, saved)[0])
        report("A model of 10 variables, from 100 over from 10", apart(small_model, saved))


if __name__ == "__main__":
    main()
