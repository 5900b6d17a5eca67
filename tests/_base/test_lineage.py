"""Tracing a Pipeline's columns, against an oracle that changes one input column at a time."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn import preprocessing as pre
from sklearn.base import clone
from sklearn.compose import ColumnTransformer, make_column_selector, make_column_transformer
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest
from sklearn.frozen import FrozenEstimator
from sklearn.impute import KNNImputer, MissingIndicator, SimpleImputer
from sklearn.pipeline import make_pipeline, make_union

from skcredal._base.lineage import trace
from skcredal._utils.arrays import as_dense

# Each name begins like another, and like the names that steps give their outputs.
NAMES = ["a", "a_1", "a_1.0", "x0", "missingindicator_a"]
X = pd.DataFrame(np.random.default_rng(0).poisson(1.5, (200, 5)) * 1.0, columns=NAMES)
HOLED = X.mask(np.random.default_rng(1).random(X.shape) < [0.2, 0, 1, 0.2, 0])
Y = X.sum(axis=1) % 3


def reverse(X):
    return np.asarray(X)[:, ::-1]


TRACED = {
    "scalers": [pre.StandardScaler(), pre.MinMaxScaler(), pre.MaxAbsScaler(), pre.RobustScaler()],
    "shapes": [
        pre.PowerTransformer(),
        pre.QuantileTransformer(n_quantiles=9),
        pre.Binarizer(threshold=0.5),
    ],
    "dummies": [pre.OrdinalEncoder(), pre.OneHotEncoder(drop="first", min_frequency=20)],
    "targets": [pre.TargetEncoder(target_type="multiclass")],
    "bins": [pre.KBinsDiscretizer(2, strategy="uniform")],
    "splines": [pre.SplineTransformer()],
    "selector": [pre.FunctionTransformer(np.log1p), SelectKBest(k=2), pre.OneHotEncoder()],
    "holes, imputer": [SimpleImputer(add_indicator=True), pre.StandardScaler()],
    "holes, indicator": [MissingIndicator()],
    "branches": [
        ColumnTransformer(
            [
                ("a_1", pre.OneHotEncoder(), ["x0", "a"]),
                ("a", "drop", [1]),
                ("none", pre.StandardScaler(), []),
                ("x0", make_pipeline("passthrough", pre.MinMaxScaler()), [-1]),
            ],
            remainder="passthrough",
        )
    ],
    "selections": [
        make_column_transformer(
            ("passthrough", slice("a_1", "x0")),
            ("passthrough", slice(None, 2)),
            ("passthrough", [False, True, False, False, True]),
            ("passthrough", make_column_selector("^a_")),
            (pre.FunctionTransformer(lambda own: np.c_[own, -own]), "x0"),
        )
    ],
    "nested": [
        make_union(
            pre.StandardScaler(),
            make_column_transformer((pre.OneHotEncoder(sparse_output=False), [3])),
        ),
        make_column_transformer((pre.MinMaxScaler(), [6, 0]), remainder="passthrough"),
    ],
    "frames between": [
        make_column_transformer((pre.StandardScaler(), ["x0", "a"])).set_output(transform="pandas"),
        make_column_transformer(
            (pre.OneHotEncoder(), ["standardscaler__a"]), remainder="passthrough"
        ),
    ],
    "frozen": [FrozenEstimator(pre.OneHotEncoder().fit(X))],
}


def fit_and_trace(steps, table):
    pipeline = make_pipeline(*map(clone, steps))
    with warnings.catch_warnings(action="ignore"):
        width = pipeline.fit_transform(table, Y).shape[1]
    return pipeline, trace([step for _, step in pipeline.steps], table, width)


@pytest.mark.filterwarnings("ignore:Skipping features", "error:The outputs")
@pytest.mark.parametrize("case", TRACED)
def test_each_output_is_traced_to_the_column_that_moves_it(case):
    table = HOLED if case.startswith("holes") else X
    pipeline, lineage = fit_and_trace(TRACED[case], table)
    assert lineage.names == NAMES and lineage.inputs.tolist() == [*range(5)]
    before, n_moved = np.asarray(as_dense(pipeline.transform(table))), 0
    for j, name in enumerate(NAMES):
        after = pipeline.transform(table.assign(**{name: np.roll(table[name], 1)}))
        moved = (np.asarray(as_dense(after)) != before).any(axis=0)
        assert (lineage.sources[moved] == j).all()
        n_moved += moved.sum()
    assert n_moved == np.count_nonzero(before.min(axis=0) != before.max(axis=0))


def test_rows_that_are_no_table_have_no_input_columns():
    vectors = pd.Series([*X.to_numpy()])
    with pytest.warns(UserWarning, match="FunctionTransformer"):
        lineage = trace([pre.FunctionTransformer().fit(vectors)], vectors, 5)
    assert lineage.sources.tolist() == [*range(5)] and (lineage.inputs == -1).all()


@pytest.mark.parametrize(
    ("steps", "names", "sources"),
    [
        ([PCA(2), pre.StandardScaler()], ["pca0", "pca1"], [0, 1]),
        ([pre.Normalizer()], NAMES, range(5)),
        ([KNNImputer()], NAMES, range(5)),
        (
            [pre.FunctionTransformer(reverse), SelectKBest(k="all")],
            [f"functiontransformer{j}" for j in range(5)],
            range(5),
        ),
        ([pre.FunctionTransformer(reverse, feature_names_out="one-to-one")], NAMES, range(5)),
        (
            [make_column_transformer((PCA(1), [0, 1]), (PCA(1), [1, 2]), ("passthrough", [0]))],
            ["a", "x0", "missingindicator_a", "pca0", "pca0'"],
            [3, 4, 0],
        ),
        (
            [make_column_transformer((pre.PolynomialFeatures(include_bias=False), [0, 3]))],
            [*NAMES, "a x0"],
            [0, 3, 0, 5, 3],
        ),
        (
            [make_union(pre.FunctionTransformer(reverse), PCA(1))],
            [f"featureunion{j}" for j in range(6)],
            range(6),
        ),
    ],
)
def test_what_cannot_be_traced_is_reported_by_its_outputs(steps, names, sources):
    with pytest.warns(UserWarning, match="cannot each be traced to one input column"):
        _, lineage = fit_and_trace(steps, X)
    assert lineage.names == names and lineage.sources.tolist() == [*sources]
