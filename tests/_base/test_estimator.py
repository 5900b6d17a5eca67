import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

import skcredal as sk
from tests.saved.models import on_tables

ESTIMATORS = [
    *on_tables().values(),
    sk.ImpreciseDirichletTransformer(),
    sk.UpperEntropyTransformer("possibility"),
    sk.MaxEntropyEstimator(),
]


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)
@pytest.mark.filterwarnings("ignore:.*rows, and there are 8")
def test_a_failed_fit_leaves_nothing_fitted(estimator):
    X, y = pd.DataFrame({"a": [1.0] * 8, "b": [0.0, 1.0] * 4}), [0, 1] * 4
    model = clone(estimator).fit(X, y)
    with pytest.raises(ValueError):
        model.fit(X.assign(b=np.inf), y)
    with pytest.raises(NotFittedError):
        check_is_fitted(model)
    assert not [name for name in vars(model) if name.endswith("_")]
