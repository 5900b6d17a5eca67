"""The quickstart's time, with an empty and a warm compile cache, over that of an import."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import race, report

QUICKSTART = Path(__file__).parents[1] / "examples" / "quickstart.py"


def python(*arguments, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)


def cold():
    with tempfile.TemporaryDirectory() as empty:
        python(QUICKSTART, cache=empty)


def main():
    with tempfile.TemporaryDirectory() as kept:
        baseline, warm, first = race(
            lambda: python("-c", "import sklearn.ensemble", cache=kept),
            lambda: python(QUICKSTART, cache=kept),
            cold,
            repeats=3,
        )
    for name, seconds, target in (("empty", first, 20), ("warm", warm, 4)):
        label = f"quickstart, {name} cache: time / import sklearn.ensemble"
        report(
            label,
            seconds / baseline,
            at_most=target,
            detail=f"{seconds:.3g} s against {baseline:.3g} s",
        )


if __name__ == "__main__":
    main()
