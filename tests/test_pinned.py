"""The results of 0.1.0 stand. Processors round differently, so a count may be a little off."""

import json
from pathlib import Path

import pytest

from tests import pinned

PINS = json.loads((Path(__file__).parent / "fixtures" / "pinned.json").read_text())


@pytest.mark.parametrize("name", pinned.BARYCENTERS)
def test_barycenters(name):
    model, pin = pinned.barycenter(name), PINS["barycenters"][name]
    assert model.converged_
    if name.startswith("free") and model.solver_ != "line":
        # A local search, which the last digit can send another way.
        assert model.objective_ == pytest.approx(pin["objective"], rel=5e-3)
        assert model.n_iter_ <= 1.5 * pin["n_iter"]
    else:
        assert model.solver_ == pin["solver"]
        assert model.objective_ == pytest.approx(pin["objective"], rel=1e-7)
        assert model.lower_bound_ == pytest.approx(pin["lower_bound"], rel=1e-7)
        assert model.n_iter_ <= 1.1 * pin["n_iter"] + 1


@pytest.mark.parametrize("name", pinned.CLUSTERINGS)
def test_clusterings(name):
    model, pin = pinned.clustering(name), PINS["clusterings"][name]
    assert model.labels_.tolist() == pin["labels"]
    assert model.inertia_ == pytest.approx(pin["inertia"], rel=5e-3 if name == "clouds" else 1e-6)
    assert model.n_iter_ <= pin["n_iter"] + 1
