"""Scoring and querying a pool of 1e5 and 1e6 rows of 20 features, with 200 labels."""

from common import extra_memory, figures, race, report
from trees import noisy_data

from skcredal import TotalUncertaintyScorer


def prepare(n_rows):
    X, y = noisy_data(n_rows + 200, 10)
    return TotalUncertaintyScorer(n_jobs=2, random_state=0).fit(X[:200], y[:200]), X[200:]


def score_and_query(scorer, pool):
    scorer.score_samples(pool)
    scorer.query(pool, batch_size=10)


def main():
    scorer, pool = prepare(10**6)
    small, large = race(
        lambda: score_and_query(scorer, pool[: 10**5]),
        lambda: score_and_query(scorer, pool),
        repeats=3,
    )
    report(
        "1e5 to 1e6 rows: time grows",
        large / small,
        at_most=15,
        detail=f"{small:.3g} s to {large:.3g} s",
    )
    extra = extra_memory("from pool import *; job = prepare(10**6)", "score_and_query(*job)")
    report("1e6 rows: GB for the pool and the work on it", (pool.nbytes + extra) / 1e9, at_most=2)
    figures("Scoring and querying a pool")


if __name__ == "__main__":
    main()
