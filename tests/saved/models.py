"""Small models of every class. ``python -m tests.saved.models`` saves them for a new format."""

import pickle
from pathlib import Path

import numpy as np

import skcredal as sk
from skcredal._persistence import FORMAT_VERSION

FOLDER = Path(__file__).parent


def build():
    """Return {name: (object, input)}, using no class of another library."""
    rng = np.random.default_rng(0)
    size, colour = rng.normal(size=60).round(2), rng.choice(["red", "green", "blue"], 60)
    y = np.where(colour == "red", "stop", np.where(size > 0, "go", "wait"))
    X = [[None if i % 9 == 0 else size.item(i), colour.item(i)] for i in range(60)]
    new, p = [*X[:12], [9.0, "pink"]], rng.dirichlet(np.ones(3), 4)
    forest = sk.CredalForestClassifier(3, oob_score=True, random_state=0)
    on_table = [
        sk.CredalTreeClassifier(),
        forest,
        sk.UpperEntropySplitter(),
        sk.CredalClassifier(forest),
        sk.TotalUncertaintyScorer(sk.CredalClassifier(forest), random_state=0),
        sk.CredalOODDetector(sk.CredalClassifier(forest), random_state=0),
    ]
    estimators = [(model.fit(X, y), new) for model in on_table] + [
        (sk.ImpreciseDirichletTransformer().fit(p), p.tolist()),
        (sk.UpperEntropyTransformer("masses", focal_sets=[[0], [0, 1], [2]]).fit(p), p.tolist()),
        (sk.MaxEntropyEstimator().fit([["a"], ["a", "b"], ["c"]]), [["a"], ["b", "c"]]),
    ]
    sets = [
        sk.ProbabilityIntervals.from_contamination(p, 0.2),
        sk.PossibilityDistribution([1, 0.6, 0.3]),
        sk.BeliefFunction.from_dict({"a": 0.6, ("a", "b", "c"): 0.4}),
        sk.DistortedProbability.total_variation(p, 0.1),
        sk.LowerProbability.from_table([0, 0.1, 0.4, 0.5, 0.4, 0.5, 0.8, 1]),
        sk.LowerProbability(np.mean, 3),
        sk.ConvexHull(p),
    ]
    return {
        type(item).__name__: (item, data) for item, data in estimators + [(s, None) for s in sets]
    }


def answers(item, data):
    if data is None:
        return np.append(sk.upper_entropy(item), item.lower_expectation([3, 1, 2]))
    methods = ("predict_proba", "transform", "score_samples", "decision_function", "query")
    found = [getattr(item, method)(data) for method in methods if hasattr(item, method)]
    if hasattr(item, "predict_credal"):
        found += [item.predict_credal(data).lower, item.predict(data) == "go"]
    return np.concatenate([np.ravel(part) for part in found])


if __name__ == "__main__":
    saved = {
        name: (item, data, answers(item, data).tolist()) for name, (item, data) in build().items()
    }
    with open(FOLDER / f"format_{FORMAT_VERSION}.pickle", "xb") as file:  # never overwritten
        pickle.dump(saved, file, protocol=4)
