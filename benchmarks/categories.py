"""What a column of 1,200 categories adds if it is useful, and costs if it is noise."""

import numpy as np
import pandas as pd
import table_peers
from common import figures, report

from skcredal import CredalForestClassifier, CredalTreeClassifier

N_TRAIN, N_LEVELS = 30_000, 1200


def shops(n_classes, seed):
    """Six numbers, a shop that shifts the log odds and one that does not; both are Zipf-like."""
    rng, n = np.random.default_rng(seed), N_TRAIN + 20_000
    X, sizes = rng.normal(size=(n, 6)), 1 / np.arange(20, 20 + N_LEVELS)
    useful, noise = rng.choice(N_LEVELS, (2, n), p=sizes / sizes.sum())
    scores = np.column_stack([X, X[:, 0] * X[:, 1]]) @ rng.normal(0, 0.6, (7, n_classes))
    scores += rng.normal(0, 0.7, (N_LEVELS, n_classes))[useful] + rng.gumbel(size=scores.shape)
    frame = pd.DataFrame(X, columns=list("abcdef"))
    return frame.assign(useful=pd.Categorical(useful), noise=pd.Categorical(noise)), scores.argmax(
        1
    )


def accuracy(model, X, y):
    model.fit(X[:N_TRAIN], y[:N_TRAIN])
    return 100 * np.mean(model.predict(X[N_TRAIN:]) == y[N_TRAIN:])


def main():
    ours = {
        "tree": CredalTreeClassifier(),
        "forest": CredalForestClassifier(n_jobs=2, random_state=0),
    }
    for n_classes in (2, 4):
        X, y = shops(n_classes, seed=0)
        for name, model in (ours | {"LightGBM": table_peers.boosting()["LightGBM"]}).items():
            plain, useful, noisy = (
                accuracy(model, X[[*"abcdef", *extra]], y) for extra in ([], ["useful"], ["noise"])
            )
            label, is_ours = f"{name}, {n_classes} classes", name in ours
            report(
                f"{label}: gain from the useful column",
                useful - plain,
                at_least=1 if is_ours else None,
                detail=f"{plain:.1f} to {useful:.1f}",
            )
            report(
                f"{label}: cost of the noise column",
                plain - noisy,
                at_most=0.3 if is_ours else None,
            )
            if is_ours:
                report(f"{label}: importance of the noise column", model.feature_importances_[-1])
    figures("A column of 1,200 categories")


if __name__ == "__main__":
    main()
