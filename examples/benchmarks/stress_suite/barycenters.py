"""The judge of `BarycenterEstimator`."""

import warnings

import numpy as np

from skbary import BarycenterEstimator
from stress_suite.exact import Exact, best_masses, mean_cost
from stress_suite.paths import noted

#: The share of the mass by which the normalised inputs may differ on their far point.
FAR_ROUNDING = 4 * np.finfo(float).eps


def fit(p, **settings):
    """Fit on the problem's atoms, unless `settings` name another support."""
    X, atoms = p.X, p.atoms
    if p.far:
        point, odds = np.full((1, atoms.shape[1]), p.far), p.far_share / (1 - p.far_share)
        atoms = np.vstack([atoms, point])
        X = [(np.vstack([x, point]), np.append(a, odds * a.sum())) for x, a in X]
    settings = {"support": "auto" if p.on_bins else atoms, **p.params, **settings}
    return BarycenterEstimator(**settings).fit(X, sample_weight=p.weights)


def judge(p, rng, **settings):
    """Fit, and yield each promise that is broken."""
    tol = 1e-3 if rng.random() < 0.1 else 1e-7
    with warnings.catch_warnings(record=True) as caught:
        try:
            model = noted(fit(p, tol=tol, random_state=int(rng.integers(2**31)), **settings))
        except ValueError as error:
            if "No barycenter exists" not in str(error):
                raise
            # However long HiGHS takes, since a second fit would only be refused again.
            if rival_cost(p, p.atoms, most=np.inf).cost < np.inf:
                yield "it refuses a problem that has a barycenter"
            return
    if bool(caught) == model.converged_:
        yield f"converged_ is {model.converged_}, and the warning says otherwise"
    for warning in caught:
        warnings.warn(warning.message, stacklevel=1)
    yield from faults(p, model)


def judge_hurried(p, rng, **settings):
    """A fit that runs out of time may say so, and its bounds must hold all the same."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*ran out of time")
        model = noted(fit(p, max_time=10 ** rng.uniform(-4, -1.5), random_state=0, **settings))
    yield from faults(p, model)


def rival_cost(p, atoms, **limit):
    """Return the cost of the best barycenter on `atoms` that can be had in another way."""
    masses = best_masses(p, atoms, **limit)
    if masses is None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            masses = fit(p, support=atoms, solver="slrm", tol=1e-9).masses_
    return Exact(np.inf, 0.0) if np.isnan(masses).any() else mean_cost(p, atoms, masses)


def faults(p, model):
    """Yield each promise that a fitted model breaks."""
    atoms, masses = (p.atoms if p.far else model.support_), model.masses_
    if not (masses.min() >= 0 and (p.price is not None or abs(masses.sum() - 1) < 1e-12)):
        yield "the masses are no distribution"
        return
    lower, upper = (bound / (1 - p.far_share) for bound in (model.lower_bound_, model.objective_))
    best, slack = rival_cost(p, atoms)
    if p.far_share:
        slack += FAR_ROUNDING * atoms.shape[1] * p.far**p.power
    if not lower <= min(best, upper) + slack:
        yield f"the lower bound {lower} is above a barycenter's cost {min(best, upper)}"
    if model.converged_ and not upper <= best + model.tol * abs(upper) + slack:
        yield f"the objective {upper} is above the optimum {best}, with no warning"
    if p.far and not model.converged_:
        return
    true = mean_cost(p, atoms, masses[: len(atoms)])
    if not true.cost <= upper + max(slack, true.slack):
        yield f"the barycenter costs {true.cost}, more than its objective {upper}"
    if abs(masses[len(atoms) :].sum() - p.far_share) > max(model.tol, 1e-6):
        yield f"the far atom has the mass {masses[-1]}"


def judge_exact_support(p, rng):
    """On a line and for a pair, no barycenter on any other atoms may be better either."""
    yield from judge(p, rng, support="auto", free_support=True)
    model = fit(p, support="auto", free_support=True)
    atoms = np.vstack([p.atoms, *(x for x, _ in p.measures)])
    best, slack = rival_cost(p, atoms[rng.permutation(len(atoms))[:20]])
    if not model.objective_ <= best + model.tol * abs(best) + slack:
        yield f"the exact barycenter costs {model.objective_}, and another {best}"
