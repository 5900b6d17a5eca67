"""A saved model holds no training text that its answers do not need."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skcredal as sk
from tests._base.test_any_model import OnlyCredal
from tests._expansion.test_text import messages

MODELS = [
    sk.CredalTreeClassifier(),
    sk.CredalForestClassifier(5, confidence=0.9),
    sk.NaiveCredalClassifier(),
    sk.CredalKernelClassifier(),
    sk.CredalBlendClassifier(random_state=0),
    sk.ImpreciseLabelClassifier(),
    sk.UpperEntropySplitter(),
    sk.CredalClassifier(),
    sk.CautiousClassifier(coverage=0.9),
    sk.CredalOODDetector(),
    sk.TotalUncertaintyScorer(),
    sk.TotalUncertaintyScorer(OnlyCredal()),
    sk.TotalUncertaintyScorer(sk.CredalTreeClassifier()),
    sk.TotalUncertaintyScorer(make_pipeline(sk.CredalTreeClassifier())),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("as_array", [False, True])
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_no_rare_text_is_saved(model, as_array):
    X, y = messages(200)
    rows = np.arange(200)
    X = X.assign(
        note=X["note"] + [f" secret{i}" for i in rows],
        email=[f"secret{i}@mail.example" for i in rows],
        joined=[f"secret{i // 3}@mail.example" for i in rows],
        name=[f"Secret Person{i % 150}" for i in rows],
        dose=[f"{i / 7:.2f}" if i % 15 else f"ask secret {i}" for i in rows],
    )
    saved = pickle.dumps(clone(model).fit(X.to_numpy() if as_array else X, y))
    assert b"secret" not in saved.lower()
