import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.pipeline import make_pipeline

from skcredal import ImpreciseDirichletTransformer, UpperEntropyTransformer
from tests.oracles import shannon

COUNTS = pd.DataFrame({"cat": [3, 0], "dog": [0, 0]}, index=[7, 9])


def pipeline(**options):
    return make_pipeline(ImpreciseDirichletTransformer(), UpperEntropyTransformer(**options))


@pytest.mark.parametrize(
    "counts",
    [COUNTS, COUNTS.convert_dtypes(), COUNTS.to_numpy().tolist(), sparse.csc_matrix(COUNTS)],
)
def test_counts_to_entropy(counts):
    assert_allclose(pipeline().fit_transform(counts), [[shannon([0.75, 0.25])], [np.log(2)]])


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize(
    ("output", "names", "vacuous"),
    [
        ("entropy", ["upper_entropy"], [1]),
        ("distribution", ["p_cat", "p_dog"], [0.5, 0.5]),
        ("decomposition", ["total", "aleatoric", "epistemic"], [1, 0, 1]),
        ("hartley", ["hartley"], [1]),
    ],
)
def test_named_output(library, output, names, vacuous):
    frame = pipeline(output=output, base=2).set_output(transform=library).fit_transform(COUNTS)
    assert list(frame.columns) == names
    assert_allclose(frame.to_numpy()[1], vacuous)


@pytest.mark.parametrize(
    ("representation", "row"),
    [
        ("intervals", [0.4, 0, 0, 1, 0.6, 0.3]),
        ("possibility", [1, 0.6, 0.3]),
        ("masses", [0.4, 0.3, 0.3]),
        ("capacity", [0, 0.4, 0, 0.7, 0, 0.4, 0, 1]),
        ("pbox", [0.4, 0.4, 1, 1, 1, 1]),
        ("members", [0.4, 0.6, 0, 0.4, 0, 0.6]),
        ("distortion", [0.6, 0.2, 0.2]),
    ],
)
def test_each_representation(representation, row):
    transformer = UpperEntropyTransformer(
        representation,
        "distribution",
        focal_sets=[[0], [0, 1], [0, 1, 2]],
        n_outcomes=3,
        distortion=lambda x: np.maximum(x - 0.2, 0),
    )
    assert_allclose(transformer.fit_transform([row, row]), [[0.4, 0.3, 0.3]] * 2)
    assert len(transformer.get_feature_names_out()) == 3


@pytest.mark.parametrize(
    ("transformer", "X", "message"),
    [
        (ImpreciseDirichletTransformer(), [[1, 1], [1, -1]], "negative in row 1, column 1"),
        (ImpreciseDirichletTransformer(), [[1, 1], [np.nan, 1]], "NaN in row 1, column 0"),
        (ImpreciseDirichletTransformer(-1), [[1, 1]], "s must be"),
        (UpperEntropyTransformer(), [[0, 0, 1]], "even number of columns"),
        (UpperEntropyTransformer(), [[0, 1], [np.nan, 1]], "lower is NaN in row 1"),
        (UpperEntropyTransformer("masses"), [[1]], "needs focal_sets"),
        (UpperEntropyTransformer("members"), [{"p_a0": 1, "p_b0": 1}], "needs n_outcomes"),
        (UpperEntropyTransformer(output="gap"), [[0, 1]], "output must be"),
        (UpperEntropyTransformer(base=0), [[0, 1]], "base must be"),
    ],
)
def test_bad_input(transformer, X, message):
    with pytest.raises(ValueError, match=message):
        transformer.fit(X)


def test_s_sets_the_width():
    bounds = ImpreciseDirichletTransformer(s=2).fit_transform([[3, 0]])
    assert_allclose(bounds, [[0.6, 0, 1, 0.4]])


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, list])
@pytest.mark.parametrize(
    ("representation", "row", "options"),
    [
        ("intervals", {"lower_a": 0.1, "upper_a": 0.3, "lower_b": 0.6, "upper_b": 0.9}, {}),
        ("intervals", {"b_max": 0.9, "a_min": 0.1, "a_max": 0.3, "b_min": 0.6}, {}),
        ("intervals", {"Upper a": 0.3, "Lower b": 0, "Lower a": 0, "Upper b": 1}, {}),
        ("pbox", {"lower_a": 0.1, "upper_b": 1, "lower_b": 1, "upper_a": 0.3}, {}),
        ("possibility", {"b": 1, "a": 0.3}, {}),
        ("masses", {"a or b": 0.3, "b": 0.7}, {}),
        ("masses", {"a|b": 0.3, "b": 0.7}, {"focal_sets": [["b"], ["b", "a"]]}),
        ("masses", {"m1": 0.3, "m2": 0.7}, {"focal_sets": [{"a", "b"}, {"b"}]}),
        ("masses", {"m1": 0.3, "m2": 0.7}, {"focal_sets": {"m2": "b", "m1": ("a", "b")}}),
        ("members", {"m1_a": 0.1, "m2_a": 0.3, "m2_b": 0.7, "m1_b": 0.9}, {}),
        ("members", {"a_net_1": 0.1, "a_net_2": 0.3, "b_net_1": 0.9, "b_net_2": 0.7}, {}),
    ],
)
def test_columns_are_read_by_their_names(table, representation, row, options):
    order = ["a", "b"] if representation == "pbox" else ["b", "a"]  # a CDF has its own
    for outcomes in (None, order):
        model = UpperEntropyTransformer(
            representation, "distribution", outcomes=outcomes, **options
        )
        (p,) = model.fit_transform(table([row]))
        found = dict(zip(model.get_feature_names_out(), p, strict=True))
        assert found == pytest.approx({"p_a": 0.3, "p_b": 0.7})
    assert [*found] == [f"p_{name}" for name in order]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("lower_a upper_a lower_b upper_c", r"for \['a', 'b'\] and upper bounds for \['a', 'c'\]"),
        ("lower_a upper_a lower_b uper_b", r"but not \['uper_b'\]"),
    ],
)
def test_bounds_that_do_not_pair_up_are_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        UpperEntropyTransformer().fit(pd.DataFrame([[0, 1, 0, 1]], columns=columns.split()))


def test_outcomes_may_be_called_lower_and_upper():
    counts = pd.DataFrame({"upper": [3], "lower": [0]})
    found = pipeline(output="distribution").set_output(transform="pandas").fit_transform(counts)
    assert found.iloc[0].to_dict() == pytest.approx({"p_upper": 0.75, "p_lower": 0.25})
