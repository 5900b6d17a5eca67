"""A short script's time, with an empty and a warm compile cache, over that of an import."""

import os
import subprocess
import sys
import tempfile

from common import figures, race, report

SCRIPT = """
from sklearn.datasets import load_wine
from skcredal import CredalForestClassifier, CredalTreeClassifier
X, y = load_wine(return_X_y=True)
# text
for model in (CredalTreeClassifier(), CredalForestClassifier(random_state=0)):
    model.fit(X, y).predict(X)
"""
TEXT = "X = [[*row, 'abc'[i % 3]] for i, row in enumerate(X.tolist())]"


def python(*arguments, cache=None):
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache or empty}
        command = [sys.executable, *arguments]
        subprocess.run(command, env=environment, check=True, capture_output=True)


def main():
    with tempfile.TemporaryDirectory() as kept:
        baseline, warm, first, on_text, everything = race(
            lambda: python("-c", "import sklearn.ensemble"),
            lambda: python("-c", SCRIPT, cache=kept),
            lambda: python("-c", SCRIPT),
            lambda: python("-c", SCRIPT.replace("# text", TEXT)),
            lambda: python("-m", "skcredal", "warm-up"),
            repeats=3,
        )
    for name, seconds, target in (
        ("a tree and a forest, empty cache", first, 10),
        ("the same with a column of text, empty cache", on_text, None),
        ("a tree and a forest, warm cache", warm, 4),
        ("`warm-up`, empty cache", everything, None),
    ):
        detail = f"{seconds:.3g} s against {baseline:.3g} s"
        report(
            f"{name}: time / `import sklearn.ensemble`",
            seconds / baseline,
            at_most=target,
            detail=detail,
        )
    figures("A fresh process")


if __name__ == "__main__":
    main()
