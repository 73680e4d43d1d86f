"""The time lost to an empty compile cache, in this checkout or in others.

Each job runs twice in a new process, first with an empty cache and then with the one that it
filled. The caches are temporary folders, so those of the checkouts stay as they are.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

SETUP = """
import time
import numpy as np
from sklearn.datasets import load_digits
from skbary import *

rng = np.random.default_rng(0)
digits = load_digits(n_class=3)
X, y = digits.images, digits.target
start = time.perf_counter()
"""
JOBS = {
    "The README's example": """
BarycenterEstimator(bins="grid").fit(X[y == 2])
WassersteinKMeans(3, bins="grid", random_state=0).fit_predict(X)
transport(X[0], X[1], bins="grid").distance
""",
    "A large transport": "transport(*from_samples(rng.random((2, 5000, 3))))",
    "Images": 'BarycenterEstimator(bins="grid").fit(np.kron(X[:4], np.ones((6, 6))))',
    "Clouds": """
clouds = from_samples(rng.random((3, 600, 2)))
BarycenterEstimator(n_support=600, random_state=0).fit(clouds)
""",
    "Neighbours": 'WassersteinNeighbors(bins="grid").fit(X[20:]).kneighbors(X[:20])',
}


def seconds(job, checkout, cache):
    """Run a job in a new process, and return its time without that of the imports."""
    code = f"{SETUP}\n{job}\nprint(time.perf_counter() - start)"
    env = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": cache}
    return float(subprocess.check_output([sys.executable, "-B", "-c", code], cwd=cache, env=env))


def time_lost(job, checkout):
    with tempfile.TemporaryDirectory() as cache:
        return seconds(job, checkout, cache) - seconds(job, checkout, cache)


def show(label, cells):
    print("|", " | ".join([label, *cells]), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    here = Path(__file__).resolve().parents[2]
    parser.add_argument("checkouts", nargs="*", type=Path, default=[here], metavar="checkout")
    checkouts = [path.resolve() for path in parser.parse_args().checkouts]
    for checkout in checkouts:
        if not (checkout / "skbary").is_dir():
            parser.error(f"{checkout} has no folder skbary.")

    show("Time lost", map(str, checkouts))
    show("---", ["---"] * len(checkouts))
    rows = []
    for name, job in JOBS.items():
        rows.append([time_lost(job, checkout) for checkout in checkouts])
        show(name, (f"{lost:.1f} s" for lost in rows[-1]))
    show("In all", (f"{sum(column):.1f} s" for column in zip(*rows, strict=True)))


if __name__ == "__main__":
    main()
