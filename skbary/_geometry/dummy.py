"""Unequal totals, as a balanced problem with one dummy point in each sample and one dummy atom.

Mass that goes to or comes from a dummy is unmatched, and costs the price. Between dummies it is
free, so dummies that fill both sides up to any `capacity` above the sum of the two totals leave the
optimum as it is. Points get one more coordinate, which is 1 for a dummy and 0 for the others.
"""

from dataclasses import dataclass

import numpy as np

from skbary._geometry.costs import Cost, Groups, Pricing
from skbary._geometry.transform import Cheapest, CTransform
from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import Bools, Floats, Ints, offsets_of


def add_dummy(points: Floats) -> Floats:
    """Return points or atoms as a `DummyCost` takes them, with a dummy at the end."""
    marked = np.zeros((len(points) + 1, points.shape[1] + 1))
    marked[:-1, :-1], marked[-1, -1] = points, 1.0
    return marked


def capacity_for(first: float, second: float) -> float:
    """Return a power of two above the sum of two totals, which divides masses exactly."""
    if not first + second < 2.0**1022:
        raise ValueError("The total mass overflows. With unmatched_cost, rescale the masses.")
    return float(np.ldexp(1.0, np.frexp(1.25 * (first + second))[1]))


def with_dummy(centre: Centre, capacity: float) -> Centre:
    """Fill a centre up with a last atom, in units of `capacity`."""
    masses = np.append(centre.masses, capacity - centre.masses.sum())
    return Centre(add_dummy(centre.atoms), masses / capacity)


def without_dummy(centre: Centre, capacity: float) -> Centre:
    return Centre(np.ascontiguousarray(centre.atoms[:-1, :-1]), capacity * centre.masses[:-1])


def with_dummies(batch: Batch, totals: Floats, capacity: float) -> tuple[Batch, Ints]:
    """Give each sample its total, and a last row that fills it up, in units of `capacity`.

    Also return each new row's place among the old ones, or −1 for a dummy.
    """
    masses = batch.masses * np.repeat(totals / capacity, batch.sizes)
    kept = np.flatnonzero(masses > 0)
    ends = kept.searchsorted(batch.offsets[1:])
    index = np.insert(batch.index[kept], ends, len(batch.pool))
    masses = np.insert(masses[kept], ends, (capacity - totals) / capacity)
    pool, offsets = add_dummy(batch.pool), np.append(0, ends + np.arange(1, len(batch) + 1))
    if not batch.on_bins:
        pool, index = pool[index], np.arange(len(index))
    return Batch(pool, index, masses, offsets, batch.on_bins), np.insert(kept, ends, -1)


def base_of(cost: Cost) -> Cost:
    """Return the cost between real points and real atoms."""
    return cost.base if isinstance(cost, DummyCost) else cost


def are_real(cost: Cost, points: Floats) -> Bools:
    """Tell which points or atoms are no dummies."""
    return points[:, -1] == 0 if isinstance(cost, DummyCost) else np.ones(len(points), dtype=bool)


def _split(points: Floats) -> tuple[Bools, Floats]:
    """Tell which points are real, and return those as the base cost takes them."""
    real = points[:, -1] == 0
    return real, np.ascontiguousarray(points[real, :-1])


@dataclass(eq=False)
class DummyCost(Cost):
    """The `base` cost between real points, `price` to or from a dummy, and 0 between dummies.

    Where only a `share` of two distributions is matched, each dummy holds the rest, and so the move
    between the dummies is forbidden.
    """

    base: Cost
    price: float
    share: float | None = None

    def __post_init__(self) -> None:
        self._inherit(self.base, "exponent", "positional", "symmetric", "nonnegative", "coarsens")
        # A move dearer than twice the price goes by the dummies, and a metric stays one if cut off.
        self.is_metric = self.base.is_metric and self.share is None
        self.forbids = self.base.forbids or self.share is not None

    def capacity(self, first: float, second: float) -> float:
        """Return the total to which dummies fill up two measures."""
        return capacity_for(first, second) if self.share is None else 2 - self.share

    @property
    def between_dummies(self) -> float:
        return 0.0 if self.share is None else np.inf

    def offsets(self, starts: Floats, ends: Floats) -> Floats:
        return np.pad(self.base.offsets(starts[:, :-1], ends[:, :-1]), [(0, 0), (0, 1)])

    def shifted(self, starts: Floats, offsets: Floats) -> Floats:
        moved = np.c_[self.base.shifted(starts[:, :-1], offsets[:, :-1]), starts[:, -1]]
        return np.where(starts[:, -1:] == 0, moved, starts)

    def largest(self, points: Floats, atoms: Floats) -> float:
        x, y = _split(points)[1], _split(atoms)[1]
        return max(self.base.largest(x, y) if len(x) and len(y) else 1.0, self.price)

    def pricing(self, dim: int) -> Pricing:
        return self.base.pricing(dim - 1)

    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        (rows, x), (columns, y) = _split(points), _split(atoms)
        costs = np.where(rows[:, None] | columns, self.price, self.between_dummies)
        if len(x) and len(y):
            costs[np.outer(rows, columns)] = self.base.table(x, y).ravel()
        return np.asarray(costs)

    def at_arcs(self, points: Floats, atoms: Floats, rows: Ints, columns: Ints) -> Floats:
        from_real, to_real = (points[:, -1] == 0)[rows], (atoms[:, -1] == 0)[columns]
        costs = np.where(from_real | to_real, self.price, self.between_dummies)
        if len(real := np.flatnonzero(from_real & to_real)):
            (in_x, x), (in_y, y) = _split(points), _split(atoms)
            j, i = (in_x.cumsum() - 1)[rows[real]], (in_y.cumsum() - 1)[columns[real]]
            costs[real] = self.base.at_arcs(x, y, j, i)
        return np.asarray(costs)

    def c_transform(self, batch: Batch, atoms: Floats) -> CTransform:
        if batch.pool[batch.index, -1].all() or atoms[:, -1].all():
            return super().c_transform(batch, atoms)
        return DummyTransform(self, batch, atoms)

    def coarsen(self, points: Floats, masses: Floats) -> Groups:
        real, x = _split(points)
        groups, dummies = self.base.coarsen(x, masses[real]), np.flatnonzero(~real)
        return Groups(
            np.concatenate([add_dummy(groups.points)[:-1], points[dummies]]),
            np.append(groups.masses, masses[dummies]),
            np.append(np.flatnonzero(real)[groups.order], dummies),
            np.append(groups.offsets, len(x) + 1 + np.arange(len(dummies))),
        )


class DummyTransform:
    """The base cost's transform between the real points, and the few arcs of the dummies beside it.

    A dummy lists only its cheapest end, and is on another's list only if it is the cheapest.
    """

    def __init__(self, cost: DummyCost, batch: Batch, atoms: Floats) -> None:
        (in_pool, pool), (self._real_atoms, y) = _split(batch.pool), _split(atoms)
        self._cost, self._batch, self._owners = cost, batch, batch.owners
        self._real_rows = in_pool[batch.index]
        self._rows, self._atoms = np.flatnonzero(self._real_rows), np.flatnonzero(self._real_atoms)
        self._samples, sizes = np.unique(self._owners[self._rows], return_counts=True)
        index = (in_pool.cumsum() - 1)[batch.index[self._rows]]
        real = Batch(pool, index, batch.masses[self._rows], offsets_of(sizes), batch.on_bins)
        self._base = cost.base.c_transform(real, y)

    def to_rows(self, f: Floats, count: int = 0) -> Cheapest:
        values = np.full(len(self._owners), np.inf)
        places = np.full((len(values), count), -1)
        real = np.ascontiguousarray(f[np.ix_(self._samples, self._atoms)])
        values[self._rows], found = self._base.to_rows(real, count)
        places[self._rows] = np.append(self._atoms, -1)[found]
        for kind, keys in enumerate(self._keys(self._real_atoms, f)):
            rows = np.flatnonzero(self._real_rows == kind)
            owners = self._owners[rows]
            _offer(values, places, rows, keys.min(axis=1)[owners], keys.argmin(axis=1)[owners])
        return Cheapest(values, places)

    def to_atoms(self, g: Floats, count: int = 0) -> Cheapest:
        n, m = len(self._batch), len(self._real_atoms)
        values, places = np.full(n * m, np.inf), np.full((n * m, count), -1)
        ends, starts = np.arange(n * m).reshape(n, m), self._batch.offsets[:-1]
        real = ends[np.ix_(self._samples, self._atoms)]
        values[real], found = self._base.to_atoms(g[self._rows], count)
        places[real] = np.append(self._rows, -1)[found]
        for kind, keys in enumerate(self._keys(self._real_rows, g)):
            least = np.minimum.reduceat(keys, starts)
            attained = np.flatnonzero(keys == least[self._owners])
            rows = attained[attained.searchsorted(starts)]
            chosen = ends[:, self._real_atoms == kind]
            width = chosen.shape[1]
            _offer(values, places, chosen.ravel(), least.repeat(width), rows.repeat(width))
        return Cheapest(values.reshape(n, m), places.reshape(n, m, count))

    def _keys(self, real: Bools, potentials: Floats) -> tuple[Floats, Floats]:
        """Return the reduced costs as a dummy sees them, and as a real point sees the dummies."""
        price, between = self._cost.price, self._cost.between_dummies
        from_dummy, to_dummy = np.where(real, price, between), np.where(real, np.inf, price)
        return from_dummy - potentials, to_dummy - potentials


def _offer(values: Floats, places: Ints, ends: Ints, keys: Floats, others: Ints) -> None:
    """Put each of `others` at the head of its end's list, if its key is the least so far."""
    better = keys < values[ends]
    ends = ends[better]
    values[ends] = keys[better]
    places[ends, 1:] = places[ends, :-1]
    places[ends, :1] = others[better, None]
