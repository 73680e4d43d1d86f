"""Checking parameters."""

import math
from collections.abc import Callable, Collection
from functools import partial
from numbers import Integral, Real
from typing import Any

import joblib
import numpy as np
from joblib.parallel import SequentialBackend, get_active_backend
from sklearn.utils import check_random_state

from skbary._measures.numbers import as_floats, first_bad_mass
from skbary._native.arrays import Floats

SOLVERS = ("auto", "slrm", "dlrm", "halpern")


def is_among(value: Any, choices: Collection[Any]) -> bool:
    """Test membership without taking 1 for True, or comparing an array with a string."""
    value = value.item() if isinstance(value, np.generic) else value
    return any(isinstance(value, type(choice)) and value == choice for choice in choices)


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    """Require one of some values."""
    if not is_among(value, choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_number(
    name: str,
    value: Any,
    *,
    minimum: float,
    integer: bool = False,
    inclusive: bool = True,
    also: Collection[Any] = (),
) -> None:
    """Require a finite number from `minimum` up, or one of the values in `also`."""
    if is_among(value, also):
        return
    is_number = isinstance(value, Integral if integer else Real) and not isinstance(value, bool)
    if is_number and value < math.inf and (value >= minimum if inclusive else value > minimum):
        return
    kind, sign = "an integer" if integer else "a finite number", ">=" if inclusive else ">"
    choices = " or ".join([f"{kind} {sign} {minimum}", *map(repr, also)])
    raise ValueError(f"{name} must be {choices}; got {value!r}.")


def check_fraction(name: str, value: Any) -> None:
    check_number(name, value, minimum=0)
    if value > 1:
        raise ValueError(f"{name} must be between 0 and 1; got {value!r}.")


def _check_solver(name: str, solver: Any) -> None:
    """Require a solver's name or a backend object."""
    is_backend = callable(getattr(solver, "factorize", None)) and not isinstance(solver, type)
    if not is_backend and not is_among(solver, SOLVERS):
        raise ValueError(
            f"{name} must be one of {', '.join(map(repr, SOLVERS))}, or a backend instance with "
            f"a factorize method (see skbary.backends); got {solver!r}."
        )


def check_weights(sample_weight: Any, n: int, may_be_zero: bool = False) -> Floats:
    """Return a new array of `n` finite, non-negative weights, which are not normalised."""
    weights = as_floats(1.0 if sample_weight is None else sample_weight, "sample_weight")
    weights = np.full(n, weights) if weights.ndim == 0 else weights.copy()
    if weights.shape != (n,):
        raise ValueError(
            f"sample_weight must have shape {(n,)}, one weight per sample, got {weights.shape}."
        )
    if (t := first_bad_mass(weights)) is not None:
        raise ValueError(
            f"sample_weight must be finite and non-negative, but sample {t} has {weights[t]}."
        )
    if not (may_be_zero or weights.any()):
        raise ValueError("Every sample weight is zero: at least one must be positive.")
    return weights


def n_threads(n_jobs: Any) -> int:
    """Return the number of threads that `n_jobs` means under joblib's conventions."""
    is_integer = isinstance(n_jobs, Integral) and not isinstance(n_jobs, bool)
    if n_jobs is not None and (not is_integer or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be None or a non-zero integer (-1 for all cores); got {n_jobs!r}."
        )
    # joblib.effective_n_jobs would count processes: none in a daemon, and remote ones under Dask.
    backend, configured = get_active_backend()
    count = 1 if isinstance(backend, SequentialBackend) else int(n_jobs or configured or 1)
    return count if count > 0 else max(int(joblib.cpu_count()) + 1 + count, 1)


def draw_seed(random_state: Any) -> int:
    return int(check_random_state(random_state).randint(2**31 - 1))


_COUNT = partial(check_number, minimum=1, integer=True)
_POSITIVE = partial(check_number, minimum=0, inclusive=False)
_SWITCH = partial(check_choice, choices=(True, False))

#: A parameter has one rule, whichever estimator or function takes it.
_RULES: dict[str, Callable[[str, Any], object]] = {
    **dict.fromkeys(("n_clusters", "n_neighbors", "max_iter", "solver_max_iter"), _COUNT),
    **dict.fromkeys(("n_support", "n_init", "batch_size"), partial(_COUNT, also=("auto",))),
    "n_jumps": partial(_COUNT, minimum=0, also=("auto",)),
    "max_no_improvement": partial(_COUNT, minimum=0, also=(None,)),
    "verbose": partial(_COUNT, minimum=0, also=(False, True)),
    "n_jobs": lambda _, value: n_threads(value),
    "tol": partial(check_number, minimum=0),
    "solver_tol": _POSITIVE,
    "max_time": partial(_POSITIVE, also=(None,)),
    "radius": partial(check_number, minimum=0, also=(np.inf,)),
    "strength": check_fraction,
    "presolve": _SWITCH,
    "compute_labels": _SWITCH,
    "free_support": partial(check_choice, choices=("auto", True, False)),
    "solver": _check_solver,
    "executor": partial(check_choice, choices=("threads", "dask")),
    "algorithm": partial(check_choice, choices=("auto", "elkan", "lloyd")),
    "mode": partial(check_choice, choices=("distance", "connectivity")),
    "method": partial(check_choice, choices=("linear", "neighbors")),
    "handle_unknown": partial(check_choice, choices=("error", "align")),
}


def check_parameters(**parameters: Any) -> None:
    """Check those of some parameters whose rules do not depend on the data."""
    for name, value in parameters.items():
        if name in _RULES:
            _RULES[name](name, value)
