"""Kill a process at random moments while it saves, and load what it leaves. Needs a POSIX system.

python benchmarks/killed_saves.py --kills 200
"""

import argparse
import itertools
import os
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from gamlss_mv import GamlssError, gamlss, load


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    kills, rng = parser.parse_args(argv).kills, np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((900, 200))).add_prefix("x")
    old = gamlss("x0 ~ . + lag(x0, [1, 7])", data=data[:600], transform="asinh", recalibrate=0.05)
    new = old.copy().update(data[600:])
    known = {model.coef().to_csv(): name for name, model in (("old", old), ("new", new))}
    counts = Counter[str]()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.zip"
        start = time.perf_counter()
        old.save(path)
        duration = time.perf_counter() - start
        for _ in range(kills):
            child = os.fork()
            if child == 0:
                try:
                    for model in itertools.islice(itertools.cycle([new, old]), 1000):
                        model.save(path)
                finally:
                    os._exit(0)
            time.sleep(rng.uniform(0, 4 * duration))
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
            try:
                counts[known.get(load(path).coef().to_csv(), "broken")] += 1
            except GamlssError:
                counts["broken"] += 1
        unfinished = len(list(Path(folder).glob(".*.tmp")))
    print(f"{kills} kills, {unfinished} of them in the middle of writing. The file then held:")
    print(*(f"{name}: {counts[name]}" for name in ("old", "new", "broken")), sep="\n")
    return int(counts["broken"] > 0)


if __name__ == "__main__":
    sys.exit(main())
