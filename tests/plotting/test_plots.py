from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_digits, load_iris

import skcredal as sk
from skcredal.plotting import plot_credal_set, plot_tree, plot_uncertainty
from tests.tree.test_classifier import as_polars

AWKWARD = ['$\\broken{$ "q"', "_under", "a$b"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def drawn_text(ax):
    ax.figure.canvas.draw()  # fails if a name is read as mathematics
    return "\n".join(text.get_text() for text in ax.figure.findobj(plt.Text))


@pytest.mark.parametrize("own_axes", [False, True])
def test_tree_boxes_neither_overlap_nor_leave_the_figure(own_axes):
    tree = sk.CredalTreeClassifier(max_depth=4).fit(*load_digits(return_X_y=True))
    ax = plot_tree(tree, ax=plt.subplots(figsize=(12, 12))[1] if own_axes else None)
    ax.figure.canvas.draw()
    boxes = [text.get_bbox_patch().get_window_extent() for text in ax.texts]
    assert len(boxes) == tree.tree_.node_count
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(
        ax.figure.bbox.contains(*box.min) and ax.figure.bbox.contains(*box.max) for box in boxes
    )


def test_names_stay_text_in_every_plot(table):
    X, y = table
    X = X.rename(columns={"size": "$\\size{$"}).replace({"colour": {"red": "$\\red{$"}})
    y = np.array(AWKWARD)[np.unique(y, return_inverse=True)[1]]
    tree = sk.CredalTreeClassifier().fit(X, y)
    assert all(name in drawn_text(plot_tree(tree)) for name in [*AWKWARD, "$\\size{$", "$\\red{$"])
    for ax in (
        plot_uncertainty(tree, X, y, features=("$\\size{$", "visits"), resolution=5),
        plot_credal_set(tree.predict_credal(X)[0], class_names=AWKWARD),
        plot_credal_set(sk.BeliefFunction.from_dict({(*AWKWARD, "d"): 1})),
    ):
        assert all(name in drawn_text(ax) for name in AWKWARD)


@pytest.mark.parametrize(
    ("credal_set", "area"),
    [
        (sk.ProbabilityIntervals.from_counts([1, 0, 0]), 1 / 4),
        (sk.ProbabilityIntervals([0] * 3, [2 / 3] * 3), 2 / 3),
        (sk.ConvexHull([[1, 0, 0], [0, 1, 0], [0.3, 0.5, 0.2], [0, 0.5, 0.5]]), 1 / 2),
        (sk.PossibilityDistribution([1, 1, 0]), 0),
    ],
)
def test_the_simplex_shows_the_sets_share_of_it(credal_set, area):
    x, y = plot_credal_set(credal_set).patches[1].get_xy().T
    assert abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / np.sqrt(0.75) == pytest.approx(area)


def test_bars_span_the_intervals():
    sets = sk.ProbabilityIntervals.from_counts([[3, 1], [0, 0]])
    assert_allclose(
        [(bar.get_x(), bar.get_width()) for bar in plot_credal_set(sets[0]).patches],
        [(0.6, 0.2), (0.2, 0.2)],
    )
    with pytest.raises(ValueError, match="index a batch first"):
        plot_credal_set(sets)


@pytest.mark.parametrize("container", [lambda X: X, as_polars, lambda X: X.to_numpy(dtype=object)])
def test_the_map_is_the_models_uncertainty(table, container):
    X, y = table[0][["size", "visits", "member"]].assign(member=True), table[1]
    scorer = sk.TotalUncertaintyScorer(random_state=0).fit(container(X), y)
    mesh = plot_uncertainty(scorer, container(X), resolution=3).collections[0]
    centre = X.head(1).assign(size=(X["size"].min() + X["size"].max()) / 2, visits=4)
    assert mesh.get_array()[1, 1] == pytest.approx(scorer.score_samples(container(centre))[0])
    with pytest.raises(ValueError, match="features must be two"):
        plot_uncertainty(scorer, container(X), features=(0, "nowhere"))


def test_the_colour_bar_ends_at_the_greatest_entropy():
    X, y = load_iris(return_X_y=True)
    mesh = plot_uncertainty(sk.CredalTreeClassifier().fit(X, y), X, resolution=3).collections[0]
    assert_allclose(mesh.get_clim(), (0, np.log(3)))
    assert min(mesh.cmap(1.0)[:3]) > 0.5


def test_the_determinacy_curve_and_the_models_own_point():
    X, y = load_digits(return_X_y=True)
    model = sk.CautiousClassifier(random_state=0).fit(X[::2], y[::2])
    curve, point = sk.plotting.plot_determinacy(model, X[1::2], y[1::2]).lines
    assert_allclose(curve.get_xydata()[-1], [1, model.score(X[1::2], y[1::2])])
    assert curve.get_ydata()[0] > curve.get_ydata()[-1]
    assert point.get_xdata() == sk.metrics.determinacy(model.predict_set(X[1::2]))


def test_the_cost_curve_and_the_models_own_point():
    X, y = load_iris(return_X_y=True)
    model = sk.CautiousClassifier(costs={2: 10}, review_cost=0.3, random_state=0)
    model.fit(X[::2], y[::2])
    for rows in ((), (X[1::2], y[1::2])):
        summary = model.summarize(*rows) if rows else model.summary_
        curve, point = sk.plotting.plot_costs(model, *rows).lines
        assert_allclose(curve.get_xydata()[-1], [1, 0.3])
        assert_allclose(point.get_xydata(), [[summary.reviewed, summary.cost]])
    with pytest.raises(ValueError, match="both X and y"):
        sk.plotting.plot_costs(model, X)


def test_an_explanation_puts_the_wrong_column_first(table):
    X = table[0].rename(columns={"size": "$\\size{$"})
    new = X.assign(**{"$\\size{$": 50.0})
    ax = sk.plotting.plot_explanation(sk.CredalOODDetector().fit(X), new, 3, max_features=2)
    assert ax.get_yticklabels()[0].get_text() == "$\\size{$ = 50" and "3 others" in drawn_text(ax)
    assert ax.patches[0].get_width() > 0.9 and ax.get_title() == "Row 3: flagged"
    assert "$\\size{$ 50 is above the training range" in ax.get_xlabel()


def test_a_drift_plot_puts_the_moved_column_first_and_says_how(table):
    X = table[0].rename(columns={"size": "$\\size{$"})
    detector = sk.CredalOODDetector(random_state=0).fit(X[:200])
    report = detector.drift(X[200:].assign(**{"$\\size{$": X["$\\size{$"] + 1}))
    ax = sk.plotting.plot_drift(report, max_features=2)
    assert ax.get_yticklabels()[0].get_text().startswith("$\\size{$: higher values: median")
    assert "3 others" in drawn_text(ax) and ax.get_title().endswith("p < 1e-6")
    assert ax.patches[0].get_width() == report.columns.max()
    assert ax.patches[0].get_facecolor() != ax.patches[1].get_facecolor()
    with pytest.raises(ValueError, match="report must be the result of"):
        sk.plotting.plot_drift(detector)
