"""A short script's time, with an empty and a warm compile cache, over that of an import."""

import os
import subprocess
import sys
import tempfile

from common import race, report

SCRIPT = """
from sklearn.datasets import load_wine
from skcredal import CredalForestClassifier, CredalTreeClassifier
X, y = load_wine(return_X_y=True)
for model in (CredalTreeClassifier(), CredalForestClassifier(random_state=0)):
    model.fit(X, y).predict(X)
"""


def python(*arguments, cache=None):
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache or empty}
        command = [sys.executable, *arguments]
        subprocess.run(command, env=environment, check=True, capture_output=True)


def main():
    with tempfile.TemporaryDirectory() as kept:
        baseline, warm, first, everything = race(
            lambda: python("-c", "import sklearn.ensemble"),
            lambda: python("-c", SCRIPT, cache=kept),
            lambda: python("-c", SCRIPT),
            lambda: python("-m", "skcredal", "warm-up"),
            repeats=3,
        )
    for name, seconds, target in (
        ("a tree and a forest, empty cache", first, 10),
        ("a tree and a forest, warm cache", warm, 4),
        ("warm-up, empty cache", everything, None),
    ):
        detail = f"{seconds:.3g} s against {baseline:.3g} s"
        report(f"{name}: time / import", seconds / baseline, at_most=target, detail=detail)


if __name__ == "__main__":
    main()
