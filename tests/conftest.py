"""The tests that `make quick` leaves out, besides those that mark themselves as slow."""

import pytest

#: Files, and the beginnings of tests' names, that start processes or solve large problems.
SLOW = (
    "backends/test_builtin.py::test_factors_match_dense_inverses[430",
    "barycenter/test_free_large.py",
    "barycenter/test_shortlist.py::test_the_certificate_covers",
    "cluster/test_conventions.py::test_grid_search",
    "cluster/test_minibatch.py::test_a_memory_map",
    "cluster/test_minibatch.py::test_a_stream",
    "cluster/test_minibatch.py::test_batches_come_near",
    "cluster/test_minibatch.py::test_narrow_bumps",
    "estimators/test_distances.py::test_a_light_and_distant_point",
    "geometry/test_costs.py::test_clouds_are_searched",
    "native/test_jit.py",
    "parallel/test_dask.py",
    "parallel/test_workers.py::test_dask",
    "parallel/test_workers.py::test_results_do_not_depend_on_processes",
    "search/test_neighbors.py::test_before_",
    "solvers/ipm/test_presolve.py",
    "solvers/ipm/test_solve.py::test_a_hopeless_size",
    "solvers/ipm/test_solve.py::test_a_memory_cap",
    "solvers/ipm/test_solve.py::test_agrees_with_highs_and_pot",
    "solvers/ipm/test_solve.py::test_reproduces_mosek",
    "solvers/test_halpern.py::test_auto_follows",
    "solvers/test_halpern.py::test_products_of_profiles",
    "test_faults.py",
    "test_memory.py",
    "test_stress.py",
    "transport/test_sparse.py::test_a_callable_is_priced",
)


def pytest_itemcollected(item):
    if item.nodeid.removeprefix("tests/").startswith(SLOW):
        item.add_marker(pytest.mark.slow)
