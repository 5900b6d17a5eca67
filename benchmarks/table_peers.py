"""Other libraries' tree ensembles, each with its own handling of categories and holes."""

import catboost
import lightgbm
import numpy as np
import pandas as pd
import ydf
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import HistGradientBoostingClassifier


def _numbered(X):
    """LightGBM refuses some characters in names."""
    return pd.DataFrame(X).set_axis([f"x{j}" for j in range(X.shape[1])], axis=1)


class YDF(ClassifierMixin, BaseEstimator):
    """A random forest of 100 trees that vote with probabilities, as deep as the others."""

    def __init__(self, n_estimators=100, n_jobs=1):
        self.n_estimators = n_estimators
        self.n_jobs = n_jobs

    def _columns(self, X):
        return {
            name: column.astype(object).fillna("").astype(str).to_numpy(str)
            if column.dtype == "category"
            else column.to_numpy()
            for name, column in _numbered(X).items()
        }

    def fit(self, X, y):
        learner = ydf.RandomForestLearner(
            label="y",
            num_trees=self.n_estimators,
            max_depth=-1,
            winner_take_all=False,
            compute_oob_performances=False,
            num_threads=self.n_jobs,
        )
        self.model_ = learner.train(self._columns(X) | {"y": np.asarray(y)}, verbose=0)
        self.classes_ = np.array([int(label) for label in self.model_.label_classes()])
        return self

    def predict_proba(self, X):
        p = self.model_.predict(self._columns(X), num_threads=self.n_jobs)
        return np.column_stack([1 - p, p]) if p.ndim == 1 else p

    def predict(self, X):
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


class LightGBM(ClassifierMixin, BaseEstimator):
    def __init__(self, options=None):
        self.options = options

    def fit(self, X, y):
        self.model_ = lightgbm.LGBMClassifier(verbose=-1, **self.options).fit(_numbered(X), y)
        self.classes_ = self.model_.classes_
        return self

    def predict_proba(self, X):
        return self.model_.predict_proba(_numbered(X))

    def predict(self, X):
        return self.model_.predict(_numbered(X))


class CatBoost(ClassifierMixin, BaseEstimator):
    """Its defaults, on one thread. It takes no hole in a category, so that is one more."""

    def _table(self, X):
        X = _numbered(X)
        names = [*X.select_dtypes("category")]
        return X.assign(**{c: X[c].astype(object).fillna("").astype(str) for c in names}), names

    def fit(self, X, y):
        table, names = self._table(X)
        self.model_ = catboost.CatBoostClassifier(
            cat_features=names, thread_count=1, verbose=0, allow_writing_files=False
        ).fit(table, y)
        self.classes_ = self.model_.classes_
        return self

    def predict_proba(self, X):
        return self.model_.predict_proba(self._table(X)[0], thread_count=1)


def boosting(n_jobs=1):
    return {
        "LightGBM": LightGBM({"n_jobs": n_jobs}),
        "HistGradientBoosting": HistGradientBoostingClassifier(early_stopping=False),
    }
