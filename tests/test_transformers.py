import numpy as np
import pandas as pd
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
    ],
)
def test_each_representation(representation, row):
    transformer = UpperEntropyTransformer(
        representation, "distribution", focal_sets=[[0], [0, 1], [0, 1, 2]]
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
