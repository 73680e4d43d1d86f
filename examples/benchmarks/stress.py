"""Is any answer silently wrong? Seeded, badly conditioned problems on every path, against oracles.

Barycenters, plans, distances, clusterings and neighbours are judged by HiGHS and POT, to a relative
1e-9. A problem has *converged* if its answer is right, and *warned* if the answer says that it is
short of its tolerance while its bounds hold. Otherwise it is *wrong*, or has *crashed*. The methods
are counted by the names that the results give.

To repeat a problem, pass its family and ``--first SEED --problems 1``.
"""

import argparse
import os
import sys
from collections import Counter

from joblib import Parallel, delayed

OUTCOMES = "converged", "warned", "wrong", "crashed"
#: The run fails if a larger share of the problems warn.
MOST_WARNED = 1e-3


def report(results, paths):
    from common import table

    groups = {
        "Family": {"all": results},
        "Distortion": {},
        "Path": {path: [r for r in results if path in r.paths] for path in paths},
    }
    for result in sorted(results, key=lambda r: r.family):
        groups["Family"].setdefault(result.family, []).append(result)
        groups["Distortion"].setdefault(result.distortion, []).append(result)
    for title, members in groups.items():
        row = table(title, "Problems", *map(str.capitalize, OUTCOMES), "Mean ms")
        for key, some in members.items():
            count, seconds = Counter(r.outcome for r in some), sum(r.seconds for r in some)
            mean = round(1e3 * seconds / max(len(some), 1))
            row(key, len(some), *(count[outcome] for outcome in OUTCOMES), mean)
        print()
    for r in results:
        if r.note:
            print(f"- {r.family}, seed {r.seed} ({r.shape}, {r.distortion}) {r.outcome}: {r.note}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", metavar="family", help="all by default")
    parser.add_argument("--problems", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="first seed")
    parser.add_argument("--jobs", type=int, default=-1, help="processes")
    parser.add_argument("--boundscheck", action="store_true", help="check the kernels' indices")
    args = parser.parse_args()
    if args.boundscheck:
        os.environ["NUMBA_BOUNDSCHECK"] = "1"
    # numba reads its environment when it is first imported.
    from stress_suite.families import FAMILIES
    from stress_suite.paths import PATHS
    from stress_suite.trial import family_of, trial

    for name in set(args.families) - set(FAMILIES):
        parser.error(f"unknown family {name!r}: choose from {', '.join(FAMILIES)}")
    names, seeds = tuple(args.families or FAMILIES), range(args.first, args.first + args.problems)
    results = Parallel(args.jobs)(delayed(trial)(family_of(seed, names), seed) for seed in seeds)
    report(results, PATHS)
    count = Counter(result.outcome for result in results)
    sys.exit(count["wrong"] + count["crashed"] > 0 or count["warned"] > MOST_WARNED * len(results))


if __name__ == "__main__":
    main()
