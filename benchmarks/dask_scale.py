"""Fit, predict and score Parquet files on a local Dask cluster whose workers have 1 GB each.

    python benchmarks/dask_scale.py --rows 10000000

It reports the times, the workers' peak memory, the bytes that cross the network, and how far the
estimates are from the coefficients that made the data. The files are removed at the end.
"""

import argparse
import re
import resource
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from distributed.comm.tcp import TCP

from gamlss_mv import MvT, mvgamlss, score
from gamlss_mv.fitting.partitioned import PartitionedRows

MODEL = {
    "mu": "cbind(a, b, c) ~ x1 + x2 + x3 + region",
    "sigma": "~ x1",
    "dependence": "~ x2",
    "family": MvT("MCD"),
}
TRUTH = {
    ("mu", "a", "x1"): 1.0,
    ("mu", "b", "x2"): -0.5,
    ("mu", "c", "region[T.west]"): 2.0,
    ("sigma", "a", "x1"): 0.4,
    ("dependence", "b,a", "x2"): 0.2,
    ("dependence", "c,b", "Intercept"): -0.3,
    ("nu", "", "Intercept"): np.log(8 - 2),
}
SETTINGS = {
    # By default workers hand every freed array back to the system, and pay for it anew.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**26,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**22,
}


def simulate(rows: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    x1, x2, x3 = rng.normal(size=(3, rows))
    region = rng.choice(["east", "north", "west"], rows)
    a, b, c = rng.normal(size=(3, rows)) / np.sqrt(rng.chisquare(8, rows) / 8)
    a *= np.exp(0.2 * x1)
    b += (0.5 + 0.2 * x2) * a
    c -= 0.3 * b
    responses = {"a": a + x1, "b": b - 0.5 * x2, "c": c + 2 * (region == "west")}
    return pd.DataFrame(responses | {"x1": x1, "x2": x2, "x3": x3, "region": region})


def count_bytes() -> None:
    """Count all that this process writes to Dask's connections, heartbeats included."""
    write, TCP.sent = TCP.write, 0

    async def counting(self, *args, **options):
        size = await write(self, *args, **options)
        TCP.sent += size
        return size

    TCP.write = counting


def bytes_sent(client: Client) -> int:
    """By the workers, and by the client and the scheduler, which share this process."""
    return TCP.sent + sum(client.run(lambda: TCP.sent).values())


def count_sums() -> Counter:
    """Count all round trips of the fit, its start and checks included, and what they return."""
    counts, plain = Counter(), PartitionedRows._round_trip

    def counting(self, requests):
        totals = plain(self, requests)
        parts = [part for total in totals for part in total or ()]
        counts.update(trips=1, sums=len(totals), bytes=sum(np.asarray(p).nbytes for p in parts))
        return totals

    PartitionedRows._round_trip = counting
    return counts


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 * (1 if sys.platform == "darwin" else 1024)


def measure(client: Client, data: dd.DataFrame) -> None:
    workers = set(client.nthreads())
    # Compile the kernels everywhere first.
    mvgamlss(**MODEL, data=dd.from_pandas(simulate(4000, 0), npartitions=4 * len(workers)))
    client.run(count_bytes)
    count_bytes()
    sums, start = count_sums(), time.perf_counter()
    fit = mvgamlss(**MODEL, data=data, progress=False)
    seconds, sent = time.perf_counter() - start, bytes_sent(client)
    sweeps = int(re.search(r"(\d+) sweeps", str(fit.summary()))[1])
    print(f"fit: {seconds:.1f} s, {sweeps} sweeps, converged: {fit.converged}, rows: {fit.nobs:,}")
    print(f"coefficients: {len(fit.coef())}, round trips a sweep: {sums['trips'] / sweeps:.1f}")
    print(f"round trips in all: {sums['trips']}, for {sums['sums']} sums")
    print(f"sums of one partition: {sums['bytes'] / sweeps:,.0f} bytes a sweep")
    print(f"all traffic, reading included: {sent:,} bytes, {sent / sweeps:,.0f} a sweep,", end=" ")
    print(f"{sent / sweeps / data.npartitions:,.0f} a sweep and partition")
    estimates = fit.coef().set_index(["parameter", "element", "term"])["estimate"]
    error = max(abs(estimates[key] - value) for key, value in TRUTH.items())
    print(f"largest error in {len(TRUTH)} known coefficients: {error:.4f}")

    start = time.perf_counter()
    log_score = score(fit.predict(data), data, "ls")["ls"].mean().compute()
    print(f"predict and score: {time.perf_counter() - start:.1f} s, mean log score", end=" ")
    print(f"{log_score:.6f}; from the fit: {-fit.loglik / fit.nobs:.6f}")
    peaks = ", ".join(f"{peak:.0f}" for peak in client.run(peak_megabytes).values())
    print(f"peak memory in MB: workers {peaks}; client and scheduler {peak_megabytes():.0f}")
    print(f"workers lost: {len(workers - set(client.nthreads()))}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--partition-rows", type=int, default=250_000)
    parser.add_argument("--workers", type=int, default=4)
    parser.add_argument("--stealing", action="store_true", help="let idle workers take partitions")
    options = parser.parse_args()
    settings = SETTINGS | {"distributed.scheduler.work-stealing": options.stealing}
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "data")
        files.mkdir()
        for number, start in enumerate(range(0, options.rows, options.partition_rows)):
            rows = min(options.partition_rows, options.rows - start)
            simulate(rows, number).to_parquet(files / f"part-{number:06}.parquet")
        with (
            dask.config.set(settings | {"temporary-directory": folder}),
            LocalCluster(
                n_workers=options.workers,
                threads_per_worker=1,
                memory_limit="1GB",
                host="127.0.0.1",
                dashboard_address=None,
            ) as cluster,
            Client(cluster) as client,
        ):
            data = dd.read_parquet(files)
            print(
                f"{options.rows:,} rows, {data.npartitions} partitions, {options.workers} workers"
            )
            measure(client, data)


if __name__ == "__main__":
    main()
