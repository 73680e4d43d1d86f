"""One seeded problem, from drawing it to its verdict."""

import time
import traceback
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from stress_suite.families import FAMILIES
from stress_suite.paths import watching


class Result(NamedTuple):
    family: str
    seed: int
    shape: str
    distortion: str
    #: "converged", "warned", "wrong" or "crashed".
    outcome: str
    note: str
    paths: set
    seconds: float


def family_of(seed, names=tuple(FAMILIES)):
    """Draw a seed's family from `names`, by their shares."""
    shares = np.array([FAMILIES[name].share for name in names])
    return names[np.random.default_rng([seed, 1]).choice(len(names), p=shares / shares.sum())]


def draw(name, seed, kind=None):
    """Return a seed's kind of problem, the problem, and the generator for its judge."""
    family, rng = FAMILIES[name], np.random.default_rng(seed)
    shape, distortion = kind = kind or family.kinds[seed % len(family.kinds)]
    problem = distortion(rng, shape(rng))
    for variation in family.variations:
        problem = variation(rng, problem)
    return kind, problem, rng


def trial(name, seed, kind=None):
    """Solve and judge a problem of the named family."""
    start = time.process_time()
    kind, problem, rng = draw(name, seed, kind)
    with warnings.catch_warnings(record=True) as caught, watching() as paths:
        warnings.simplefilter("error")
        warnings.simplefilter("always", ConvergenceWarning)
        try:
            outcome, note = "wrong", "; ".join(FAMILIES[name].judge(problem, rng))
        except Exception as error:  # Every problem is valid, so any error or other warning counts.
            place = traceback.extract_tb(error.__traceback__)[-1]
            outcome, note = "crashed", f"{error!r} at {Path(place.filename).name}:{place.lineno}"
    if not note:
        outcome, note = ("warned", str(caught[0].message)) if caught else ("converged", "")
    shape, distortion = (function.__name__.replace("_", " ") for function in kind)
    return Result(name, seed, shape, distortion, outcome, note, paths, time.process_time() - start)
