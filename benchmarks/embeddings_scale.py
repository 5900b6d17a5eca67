"""Time and memory on 1e5 embeddings beside LogisticRegression, and the choice's cost on tables."""

import numpy as np
from common import extra_memory, figures, race, report
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression

import skcredal as sk

N_CLASSES, N_COLUMNS, N_FACTORS, N_NEW = 100, 384, 60, 1000


def vectors(n_rows):
    """Classes that overlap, in correlated columns; float32 and of unit length."""
    rng = np.random.default_rng(0)
    centres, axes = rng.normal(size=(N_CLASSES, N_FACTORS)), rng.normal(size=(N_FACTORS, N_COLUMNS))
    y, X = rng.integers(N_CLASSES, size=n_rows), rng.standard_normal((n_rows, N_COLUMNS), "float32")
    X += (0.6 * centres[y] + rng.normal(size=(n_rows, N_FACTORS))) @ axes / 5
    return X / np.linalg.norm(X, axis=1, keepdims=True), y


def query(X, y, n_labelled):
    return (
        sk.TotalUncertaintyScorer().fit(X[:n_labelled], y[:n_labelled]).query(X[n_labelled:], 100)
    )


JOBS = {
    "detector": lambda X, y: sk.CredalOODDetector().fit(X, y).predict(X[:N_NEW]),
    "sets": lambda X, y: sk.CautiousClassifier(coverage=0.95).fit(X, y).predict_set(X[:N_NEW]),
    "audit": sk.audit_labels,
    "query, large pool": lambda X, y: query(X, y, N_NEW),
    "query, many labels": lambda X, y: query(X, y, len(y) - N_NEW),
}


def on_embeddings():
    small, large = vectors(10_000), vectors(100_000)
    for name, job in JOBS.items():
        tenth, ours, peer = race(
            lambda job=job: job(*small),
            lambda job=job: job(*large),
            lambda: LogisticRegression().fit(*large),
            repeats=1,
        )
        detail = f"{ours:.3g} s against {peer:.3g} s"
        report(f"{name}: time / LogisticRegression's", ours / peer, at_most=3, detail=detail)
        report(f"{name}: time / that of a tenth of the rows", ours / tenth, at_most=15)
        setup = f"from embeddings_scale import *; job = JOBS[{name!r}]; job(*vectors(2000))"
        extra = extra_memory(f"{setup}; X, y = vectors(100_000)", "job(X, y)")
        report(
            f"{name}: peak memory with the input / the input",
            1 + extra / large[0].nbytes,
            at_most=5,
        )


def on_wide_tables():
    for n_rows in (1000, 10_000):
        X, y = make_classification(
            n_rows, N_COLUMNS, n_informative=6, n_redundant=0, random_state=0
        )
        models = [sk.CautiousClassifier(own) for own in (None, sk.CredalForestClassifier())]
        chosen, given = race(*(lambda m=m, X=X, y=y: m.fit(X, y) for m in models))
        detail = f"{chosen:.3g} s against {given:.3g} s; {models[0].base_model_} chosen"
        report(
            f"{n_rows} rows, 6 useful columns: time / the forest's", chosen / given, detail=detail
        )


if __name__ == "__main__":
    on_embeddings()
    on_wide_tables()
    figures("1e5 embeddings")
