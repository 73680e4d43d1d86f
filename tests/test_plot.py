import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from skbary import (
    BarycenterEstimator,
    Measure,
    MiniBatchWassersteinKMeans,
    WassersteinKMeans,
    from_images,
    grid,
    plot,
    transport,
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_a_line_has_a_stem_for_each_place():
    given = plt.subplots()[1]
    assert plot.measure(Measure([3, 1, 3, 3]), ax=given, color="red") is given
    assert_allclose(given.collections[0].get_segments(), [[[1, 0], [1, 0.25]], [[3, 0], [3, 0.75]]])


def test_an_image_is_drawn_upright_at_its_pixels():
    image = np.array([[1, 0, 2], [0, 1, 0]])
    (drawn,) = plot.measure(*from_images([image]), cmap="magma").images
    assert_array_equal(drawn.get_array(), np.pad(image / 4, 1))
    assert list(drawn.get_extent()) == [-1.5, 3.5, 2.5, -1.5]


@pytest.mark.parametrize("points", [[[0.5, 1], [2, 3]], [[0, 0], [9000, 9000]], np.eye(2, 3)])
def test_other_clouds_are_scattered_with_area_for_mass(points):
    (drawn,) = plot.measure(Measure(points, [1, 4])).collections
    assert_array_equal(drawn.get_offsets(), np.array(points)[:, :2])
    assert drawn.get_sizes()[1] == 4 * drawn.get_sizes()[0]


def test_centres_share_one_view():
    model = WassersteinKMeans(2, bins=grid(3, 5), random_state=0).fit(np.eye(15)[[0, 0, 14]])
    first, second = plot.cluster_centers(model)
    assert first.images[0].get_extent() == second.images[0].get_extent()
    for ax, center in zip((first, second), model.cluster_centers_, strict=True):
        assert_array_equal(ax.images[0].get_array()[1:-1, 1:-1].ravel(), center)
    with pytest.raises(ValueError, match="must hold 2 axes"):
        plot.cluster_centers(model, ax=first)


def test_centres_are_drawn_without_labels():
    model = MiniBatchWassersteinKMeans(2, compute_labels=False, random_state=0).fit(np.eye(3))
    assert [ax.get_title() for ax in plot.cluster_centers(model)] == ["cluster 0", "cluster 1"]


def test_a_plan_joins_each_point_to_its_targets():
    result = transport([[0, 0]], ([[1, 2], [3, 4]], [1, 3]))
    lines, source, target = plot.plan(result, color="red").collections
    assert_array_equal(lines.get_segments(), [[[0, 0], [1, 2]], [[0, 0], [3, 4]]])
    assert_allclose(lines.get_linewidths()[1], 3 * lines.get_linewidths()[0])
    assert (len(source.get_offsets()), len(target.get_offsets())) == (1, 2)


def test_unmatched_points_are_drawn_without_lines():
    result = transport([[0, 0]], [[9, 9]], unmatched_cost=1)
    lines, _, target = plot.plan(result).collections
    assert lines.get_segments() == []
    assert_array_equal(target.get_offsets(), [[9, 9]])


@pytest.mark.parametrize(
    ("options", "dot"), [({"bins": [10, 30]}, [30, 10]), ({"metric": 1 - np.eye(2)}, [1, 0])]
)
def test_a_plan_on_a_line_or_under_a_matrix_is_a_matrix(options, dot):
    result = transport([1, 0], [0, 1], **options)
    assert_array_equal(plot.plan(result).collections[0].get_offsets(), [dot])
    with pytest.raises(ValueError, match="two or more dimensions"):
        plot.plan(result, kind="lines")


def test_an_interpolated_image_shares_mass_between_pixels():
    result = transport([[1, 0], [0, 0]], [[0, 0], [0, 1]], bins="grid")
    pictures = [ax.images[0].get_array() for ax in plot.interpolation(result, [0, 0.25, 1])]
    expected = [[[1, 0], [0, 0]], np.outer([0.75, 0.25], [0.75, 0.25]), [[0, 0], [0, 1]]]
    assert_allclose(np.array(pictures)[:, 1:-1, 1:-1], expected)


def test_interpolated_clouds_share_one_view():
    axes = plot.interpolation(transport([[0.5, 0]], [[4.5, 2]]), times=3)
    assert_allclose(axes[1].collections[0].get_offsets(), [[2.5, 1]])
    assert_allclose(axes[0].dataLim.bounds, axes[2].dataLim.bounds)


def test_what_is_no_interpolation_is_refused():
    result = transport([[0.5, 0]], [[4.5, 2]])
    for times, message in [(0, "times"), (0.5, "times"), ([], "times"), ([2], "between 0 and 1")]:
        with pytest.raises(ValueError, match=message):
            plot.interpolation(result, times)
    with pytest.raises(ValueError, match="does not say where"):
        plot.interpolation(transport([1], [1], metric=[[1]]))
    for draw in plot.plan, plot.interpolation:
        with pytest.raises(TypeError, match="result of transport"):
            draw(result.plan)


@pytest.mark.parametrize("solver", ["auto", "slrm"])
def test_convergence_ends_at_the_certificate(solver):
    model = BarycenterEstimator(solver=solver).fit([[1, 2, 0, 0], [0, 0, 3, 1]])
    ax = plot.convergence(model)
    ax.figure.canvas.draw()
    assert [line.get_ydata()[-1] for line in ax.lines] == [model.objective_, model.lower_bound_]


def test_what_cannot_be_drawn_is_refused():
    for kind, message in [("bars", "one of"), ("image", "whole"), ("line", "dimension 2")]:
        with pytest.raises(ValueError, match=message):
            plot.measure(Measure([[0.5, 0]]), kind=kind)
    with pytest.raises(TypeError, match="Expected a Measure"):
        plot.measure(np.eye(2))
    with pytest.raises(NotFittedError):
        plot.convergence(BarycenterEstimator())
