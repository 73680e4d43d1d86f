"""Every example runs at a small size, draws a picture, and shows what it says it shows."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path):
    def run_example(name, **sizes):
        output = tmp_path / "figure.png"
        result = runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"](output, **sizes)
        assert plt.imread(output)[..., :3].std() > 0.02
        return result

    plt.switch_backend("agg")
    yield run_example
    plt.close("all")


def test_demo(run, capsys):
    run("demo", n_images=4)
    assert float(capsys.readouterr().out.split("certified gap")[1].split()[0]) <= 1e-7


def test_digits(run):
    objectives = run("digits", n_images=4)
    assert min(objectives, key=objectives.get) == "Exact"


def test_morphing(run):
    X, frames = run("morphing", n_steps=3)
    assert frames[0] == pytest.approx(X[0], abs=1e-6)
    assert frames[-1] == pytest.approx(X[1], abs=1e-6)


def test_palettes(run):
    assert run("palettes", n_patches=10, choices=[2, 3]) > 0.3


def test_pipeline(run):
    assert run("pipeline", n_images=120, sizes=(8,)) > 0.6


def test_regimes(run):
    spreads = run("regimes", n_regimes=2)["std"]
    assert spreads.max() > 1.3 * spreads.min()


def test_custom_backend(run):
    objectives = run("custom_backend", n_images=5)
    assert objectives["DenseBackend"] == pytest.approx(objectives["slrm"], rel=2e-7)
