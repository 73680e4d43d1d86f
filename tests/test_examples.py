"""The demo and the benchmarks' sGS-ADMM do what they say. `make docs` runs the gallery."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

from tests.oracles import highs_objective, rescore, synthetic

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_the_demo_draws_a_certified_barycenter(tmp_path, capsys):
    plt.switch_backend("agg")
    runpy.run_path(str(EXAMPLES / "demo.py"))["main"](tmp_path / "figure.png", side=32)
    plt.close("all")
    assert plt.imread(tmp_path / "figure.png")[..., :3].std() > 0.02
    assert float(capsys.readouterr().out.split("certified gap")[1].split()[0]) <= 1e-4


@pytest.mark.slow
def test_sgs_admm_reaches_the_optimum(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES / "benchmarks")
    from baselines import Stacked, sgs_admm

    measures = synthetic(3, 7, seed=0) + synthetic(2, 4, seed=1)
    atoms = measures[0][0]
    problem, optimum = Stacked(measures, atoms), highs_objective(measures, atoms)
    masses, plans = next((w, plans()) for w, plans, done in sgs_admm(problem, tol=1e-8) if done)
    assert problem.infeasibility(masses, plans) < 1e-7
    assert np.vdot(problem.costs, plans) / len(measures) == pytest.approx(optimum, rel=1e-6)
    assert rescore(measures, atoms, masses) == pytest.approx(optimum, rel=1e-6)
