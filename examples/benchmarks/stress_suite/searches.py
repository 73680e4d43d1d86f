"""The judges of both k-means and of the neighbours, which skip most pairs by bounds."""

import warnings

import numpy as np

from skbary import MiniBatchWassersteinKMeans, WassersteinKMeans, WassersteinNeighbors
from stress_suite.barycenters import rival_cost
from stress_suite.exact import Exact, cost_table


def _clustering(estimator, p, rng, **settings):
    n_clusters = int(rng.integers(1, min(np.count_nonzero(p.weights), 3) + 1))
    if not p.on_bins and rng.random() < 0.3:
        settings["support"] = p.atoms
    return estimator(n_clusters, random_state=int(rng.integers(2**31)), **p.params, **settings)


def _allow_empty_clusters():
    """Equal samples or equal costs can leave a cluster empty, and a warning about it is right."""
    warnings.filterwarnings("ignore", ".*distinct clusters")


def judge_kmeans(p, rng):
    """Cluster the measures, and yield each promise that is broken."""
    _allow_empty_clusters()
    algorithm = str(rng.choice(["auto", "auto", "lloyd"]))
    model = _clustering(WassersteinKMeans, p, rng, algorithm=algorithm)
    yield from clustering_faults(p, model.fit(p.X, sample_weight=p.weights))
    if model.n_clusters == 1 and (p.on_bins or model.support is p.atoms):
        (best, slack), mean = rival_cost(p, p.atoms), model.inertia_ / p.weights.sum()
        if not mean <= best + model.solver_tol * abs(mean) + slack:
            yield f"the only centre costs {mean}, and the barycenter {best}"


def judge_minibatch(p, rng):
    """Cluster the measures in batches or as a stream, and yield each promise that is broken."""
    _allow_empty_clusters()
    settings = {"batch_size": int(rng.integers(2, 8)), "max_iter": 2}
    model = _clustering(MiniBatchWassersteinKMeans, p, rng, **settings)
    for step in [model.fit] if rng.random() < 0.5 else [model.partial_fit] * 2:
        step(p.X, sample_weight=p.weights)
    yield from clustering_faults(p, model)


def clustering_faults(p, model):
    """Check that the labels, the inertia and the distances are exact for the model's centres."""
    exact = cost_table(p, [(c.points, c.masses) for c in model.barycenters_], p.measures)
    least, slack, counted = exact.cost.min(axis=1), exact.slack.max(axis=1), p.weights > 0
    for name, labels in ("labels_", model.labels_), ("predict", model.predict(p.X)):
        if Exact(least, slack).differs(exact.cost[np.arange(len(labels)), labels]):
            yield f"{name} gives {labels}, and the nearest centres are {exact.cost.argmin(axis=1)}"
    inertia = Exact(*(p.weights[counted] @ part[counted] for part in (least, slack)))
    if inertia.cost == np.inf or inertia.differs(model.inertia_):
        yield f"the inertia is {model.inertia_}, and the centres cost {inertia.cost}"
    if exact.differs(model.transform(p.X) ** p.power):
        yield "transform differs from the exact distances"


def judge_neighbours(p, rng):
    """Search among the measures for the first few, and yield what is wrong."""
    count = int(rng.integers(1, min(len(p.measures), 3) + 1))
    model = WassersteinNeighbors(count, **p.params).fit(p.X)
    exact = cost_table(p, p.measures, p.measures[:3])
    if count < len(p.measures) and rng.random() < 0.3:
        yield from neighbour_faults(p, exact, *model.kneighbors(), themselves=False)
    else:
        yield from neighbour_faults(p, exact, *model.kneighbors(p.X[:3]), themselves=True)


def judge_radius(p, rng):
    """Search within about the distance of some pair, and yield what is missed or wrong."""
    exact = cost_table(p, p.measures, p.measures[:3])
    reach = rng.choice(np.append(np.abs(exact.cost[exact.cost < np.inf]), 1.0))
    reach *= rng.choice([1, 1 + 1e-7, 1 - 1e-7])
    model = WassersteinNeighbors(radius=reach ** (1 / p.power), **p.params).fit(p.X)
    for costs, slacks, found, near in zip(*exact, *model.radius_neighbors(p.X[:3]), strict=True):
        inside, unsure = np.flatnonzero(costs <= reach), np.abs(costs - reach) <= slacks
        if len(set(near)) < len(near) or not unsure[np.setxor1d(near, inside)].all():
            yield f"within {reach} it finds {near}, and not {inside}"
        elif Exact(costs[near], slacks[near]).differs(found**p.power):
            yield f"it finds {near} at {found**p.power}, and not at {costs[near]}"


def neighbour_faults(p, exact, distances, indices, themselves):
    for query, (costs, slacks) in enumerate(zip(*exact, strict=True)):
        found, near = distances[query] ** p.power, indices[query]
        others = np.arange(len(costs)) if themselves else np.delete(np.arange(len(costs)), query)
        nearest = others[costs[others].argsort(kind="stable")[: len(near)]]
        if len(np.intersect1d(near, others)) < len(near):
            yield f"query {query} has the neighbours {near}"
        elif any(Exact(costs[k], slacks[near] + slacks[k]).differs(found) for k in (near, nearest)):
            yield f"query {query} finds {near} at {found}, and not {nearest} at {costs[nearest]}"
