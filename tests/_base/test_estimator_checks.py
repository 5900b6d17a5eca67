"""scikit-learn's own checks, on every estimator."""

import re
import traceback

import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.utils.estimator_checks import parametrize_with_checks

import skcredal as sk

INVALID_SET = "ValueError: (X must have an even|lower |upper |The credal set)"
AXES = "Principal components are fitted to the rows, whatever they weigh."
FOLDS = "The check puts copies of a row in several folds, and they are moved to one at random."


def small_forest(**options):
    return sk.CredalForestClassifier(5, random_state=0, **options)


def expected_failures(estimator):
    names = [f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")]
    if isinstance(estimator, sk.CautiousClassifier):
        return dict.fromkeys(names, FOLDS)
    return dict.fromkeys(names, AXES) if getattr(estimator, "oblique", False) else {}


class AfterIDM(sk.UpperEntropyTransformer):
    """The IDM pipeline as one estimator: the checks' random rows are counts, not credal sets."""

    def _read(self, X, reset):
        counts = super()._read(X, reset)
        return sk.ImpreciseDirichletTransformer().fit_transform(np.asarray(counts))


@parametrize_with_checks(
    [
        sk.ImpreciseDirichletTransformer(),
        AfterIDM(),
        AfterIDM(output="distribution"),
        sk.MaxEntropyEstimator(),
        sk.UpperEntropySplitter(),
        sk.CredalTreeClassifier(),
        sk.CredalTreeClassifier(model="npi"),
        small_forest(),
        small_forest(bootstrap=False),
        small_forest(oblique=True),
        sk.CredalKernelClassifier(),
        sk.CredalBlendClassifier(),
        sk.ImpreciseLabelClassifier(),
        sk.NaiveCredalClassifier(),
        sk.NaiveCredalClassifier(epsilon=0.0),
        sk.CautiousClassifier(small_forest()),
        sk.CautiousClassifier(LogisticRegression(), coverage=0.8),
        sk.CredalClassifier(),
        sk.CredalClassifier(LogisticRegression()),
        sk.CredalClassifier(RandomForestClassifier(5), evidence="leaves"),
        sk.CredalClassifier(small_forest(), evidence="members"),
        sk.TotalUncertaintyScorer(),
        sk.CredalOODDetector(),
    ],
    expected_failed_checks=expected_failures,
)
@pytest.mark.filterwarnings("ignore:Most sets hold all", "ignore:contamination=0.05 needs")
def test_scikit_learn_check(estimator, check):
    check(estimator)


@parametrize_with_checks([sk.UpperEntropyTransformer()])
def test_check_of_the_bare_transformer(estimator, check):
    try:
        check(estimator)
    except (AssertionError, ValueError):
        if not re.search(INVALID_SET, traceback.format_exc()):
            raise
        pytest.skip("Rows must be valid credal sets; AfterIDM runs this check instead.")
