"""The passes over all arcs that make up an iteration, for dense and sparse arcs alike.

Only ``X``, ``S`` and one more number are stored for an arc. ``K`` and ``dS = −dg − df`` are
recomputed, as the passes wait on memory and not on arithmetic.
"""

from typing import NamedTuple

import numpy as np

from skbary._geometry.arcs import ArcCosts, Arcs
from skbary._native.arrays import LANES, Floats, aligned_zeros, padded
from skbary._native.jit import kernel
from skbary._native.lanes import (
    gather,
    keep,
    least,
    load,
    maximum,
    minimum,
    scatter_add,
    splat,
    store,
    total,
)

#: What a Newton solve aims at. The first three start a direction, the others correct it.
AFFINE, CENTRE, BARRIER, RECENTRE, REFINE = range(5)

#: Gondzio's corrector pulls each product ``X ∘ S`` into this range around its target.
_LOW, _HIGH = 0.1, 10.0

#: Lighter rows are solved at this mass, far below rounding, so that ``K`` cannot underflow.
_LIGHTEST = 1e-30


class PrimalDual(NamedTuple):
    """The variables of some inputs. Filler entries have ``X = D = 0`` and ``S = 1``."""

    X: Floats
    S: Floats
    #: By turns the costs, ``K`` for the backend, and the direction ``dX``.
    D: Floats
    a: Floats
    g: Floats
    dg: Floats
    #: The row sums of ``K``.
    c: Floats
    #: The part of a solve's change in ``dg`` that does not depend on its change in ``df``.
    base: Floats
    #: These three have a row for each input. `h` holds a right-hand side, then its solution.
    f: Floats
    df: Floats
    h: Floats
    scratch: Floats

    @classmethod
    def allocate(cls, arcs: Arcs, masses: Floats) -> "PrimalDual":
        n_inputs, width = len(arcs.first) - 1, padded(arcs.n_atoms)
        X, S, D = (aligned_zeros(arcs.starts[-1]) for _ in range(3))
        g, dg, c, base = np.zeros((4, len(masses)))
        f, df, h = aligned_zeros(3, n_inputs, width)
        a = np.maximum(masses, _LIGHTEST)
        return cls(X, S, D, a, g, dg, c, base, f, df, h, aligned_zeros(width))


@kernel
def load_costs(arcs: Arcs, run: ArcCosts, scales: Floats, D: Floats) -> None:
    """``D = C``, times each input's scale, for a run of inputs."""
    for t in range(run.first, run.last):
        for j in range(arcs.first[t], arcs.first[t + 1]):
            row, n = run.starts[j - arcs.first[run.first]], arcs.counts[j]
            for k in range(0, n, LANES):
                store(
                    D, arcs.starts[j] + k, keep(load(run.values, row + k) * scales[t], n - k, 0.0)
                )


@kernel
def centre(arcs: Arcs, v: PrimalDual, mu: float) -> None:
    """Given ``D = C`` and ``f``, find the ``g`` at which ``X = μ / S`` has row sums ``a``."""
    for t in range(len(v.f)):
        at = t * v.f.shape[1]
        for j in range(arcs.first[t], arcs.first[t + 1]):
            start, n = arcs.starts[j], arcs.counts[j]
            lowest = splat(np.inf)
            for k in range(0, n, LANES):
                reduced = load(v.D, start + k) - gather(v.f, at, arcs.atoms, start + k, k)
                store(v.scratch, k, keep(reduced, n - k, np.inf))
                lowest = minimum(lowest, load(v.scratch, k))
            floor, lift, sent = least(lowest), mu / v.a[j], 0.0
            while True:
                # Newton's method on the reciprocal of the row sum, which is nearly linear.
                linear, square = splat(0.0), splat(0.0)
                for k in range(0, n, LANES):
                    inverse = 1.0 / (load(v.scratch, k) - floor + lift)
                    linear += inverse
                    square += inverse * inverse
                sent = total(linear)
                excess = mu * sent / v.a[j] - 1.0
                if not excess > 0.05:
                    break
                lift += excess * sent / total(square)
            v.g[j] = floor - lift
            for k in range(0, n, LANES):
                s = load(v.scratch, k) - floor + lift
                store(v.X, start + k, (v.a[j] / sent) / s)
                store(v.S, start + k, keep(s, n - k, 1.0))


@kernel
def advance(arcs: Arcs, v: PrimalDual, primal: float, dual: float, barrier: float) -> float:
    """Take a step, leaving ``D = K`` and ``h = Xᵀ 1``, and return ``Σ X ∘ S``.

    Under a positive `barrier` the slacks are ``barrier / X``, as the primal method has none.
    """
    products = splat(0.0)
    for t in range(len(v.f)):
        at = t * v.f.shape[1]
        for k in range(at, at + v.f.shape[1], LANES):
            store(v.h, k, 0.0)
            store(v.f, k, load(v.f, k) + dual * load(v.df, k))
        for j in range(arcs.first[t], arcs.first[t + 1]):
            start, n, dg, c = arcs.starts[j], arcs.counts[j], v.dg[j], splat(0.0)
            for k in range(0, n, LANES):
                arc = start + k
                x = load(v.X, arc) + primal * load(v.D, arc)
                if barrier > 0.0:
                    s = barrier / x
                else:
                    s = load(v.S, arc) - dual * (dg + gather(v.df, at, arcs.atoms, arc, k))
                s = keep(s, n - k, 1.0)
                K = x / s
                store(v.X, arc, x)
                store(v.S, arc, s)
                store(v.D, arc, K)
                scatter_add(v.h, at, arcs.atoms, arc, k, x)
                c += K
                products += x * s
            v.c[j] = total(c)
            v.g[j] += dual * dg
    return float(total(products))


@kernel
def aim(
    arcs: Arcs, v: PrimalDual, w: Floats, goal: int, target: float, primal: float, dual: float
) -> None:
    """Set the part of ``D`` that `goal` prescribes, and the right-hand side that makes it feasible.

    With ``q = a − (X + D) 1``, that is ``h = w − (X + D)ᵀ 1 − Kᵀ (q / c)``. `target` is the wanted
    ``X ∘ S``, and `primal` and `dual` are the trial steps of `RECENTRE`. For `CENTRE`, `primal` is
    the weight of the second-order term.
    """
    for t in range(len(v.f)):
        at = t * v.f.shape[1]
        for k in range(0, v.f.shape[1], LANES):
            store(v.h, at + k, load(w, k))
        for j in range(arcs.first[t], arcs.first[t + 1]):
            start, n, dg, sent = arcs.starts[j], arcs.counts[j], v.dg[j], splat(0.0)
            for k in range(0, n, LANES):
                arc = start + k
                x, s, d = load(v.X, arc), load(v.S, arc), load(v.D, arc)
                inverse = 1.0 / s
                if goal == AFFINE:
                    d = 0.0 - x
                elif goal == BARRIER:
                    d = x - x * inverse * d
                elif goal != REFINE:
                    fall = dg + gather(v.df, at, arcs.atoms, arc, k)
                    if goal == CENTRE:
                        d = (target + primal * d * fall) * inverse - x
                    else:
                        product = (x + primal * d) * (s - dual * fall)
                        pull = minimum(maximum(product, _LOW * target), _HIGH * target) - product
                        d += maximum(pull, -_HIGH * target) * inverse
                d = keep(d, n - k, 0.0)
                store(v.D, arc, d)
                store(v.scratch, k, x * inverse)
                sent += x + d
            v.base[j] = base = (v.a[j] - total(sent)) / v.c[j]
            for k in range(0, n, LANES):
                arc = start + k
                received = load(v.X, arc) + load(v.D, arc) + load(v.scratch, k) * base
                scatter_add(v.h, at, arcs.atoms, arc, k, 0.0 - received)


@kernel
def project(arcs: Arcs, v: PrimalDual, kept: float) -> tuple[float, float, float, float, float]:
    """Given ``h = δf``, add ``δg = (q − K δf) / c`` and ``δX = K ∘ (δg + δf)`` to the direction.

    `kept` is 0 for a new direction and 1 for a correction. Return the largest ``−dX / X`` and
    ``−dS / S``, and the sums of ``dX ∘ S``, ``X ∘ dS`` and ``dX ∘ dS``.
    """
    primal, dual = splat(0.0), splat(0.0)
    dx_s, x_ds, dx_ds = splat(0.0), splat(0.0), splat(0.0)
    for t in range(len(v.f)):
        at = t * v.f.shape[1]
        for k in range(at, at + v.f.shape[1], LANES):
            store(v.df, k, kept * load(v.df, k) + load(v.h, k))
        for j in range(arcs.first[t], arcs.first[t + 1]):
            start, n, pushed = arcs.starts[j], arcs.counts[j], splat(0.0)
            for k in range(0, n, LANES):
                x = load(v.X, start + k)
                # One division gives both 1 / X and 1 / S.
                inverse = keep(1.0 / (x * load(v.S, start + k)), n - k, 0.0)
                store(v.scratch, k, inverse)
                pushed += x * inverse * x * gather(v.h, at, arcs.atoms, start + k, k)
            change = v.base[j] - total(pushed) / v.c[j]
            v.dg[j] = dg = kept * v.dg[j] + change
            for k in range(0, n, LANES):
                arc = start + k
                x, s, inverse = load(v.X, arc), load(v.S, arc), load(v.scratch, k)
                d = x * inverse * x * (change + gather(v.h, at, arcs.atoms, arc, k))
                d += load(v.D, arc)
                ds = -dg - gather(v.df, at, arcs.atoms, arc, k)
                store(v.D, arc, d)
                primal = minimum(primal, d * (s * inverse))
                dual = minimum(dual, ds * (x * inverse))
                dx_s += d * s
                x_ds += x * ds
                dx_ds += d * ds
    return -least(primal), -least(dual), total(dx_s), total(x_ds), total(dx_ds)
