"""Run the benchmarks, and print the tables of docs/benchmarks.md. All take about two hours.

Each script also prints details, and whether it met its targets; those go to standard error.
"""

import argparse
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
PAGE = FOLDER.parent / "docs" / "benchmarks.md"
# A block of the page, and the command that fills it. {} is the folder of data.
COMMANDS = {
    "raw_tables": "raw_tables.py {}/fresh",
    "large_tables": "raw_tables.py {}/large --rows 20000 --folds 1",
    "blend": "blend.py {}/fresh",
    "text": "text.py",
    "small_trees": "small_trees.py {}/fresh",
    "rare_classes": "rare_classes.py {}/classic",
    "risks": "risks.py {}/aside",
    "costs": "costs.py {}",
    "monotone": "monotone.py {}",
    "label_noise": "label_noise.py {}/classic --folds 2",
    "actions": "actions.py {}/classic",
    "naive": "naive.py {}/aside",
    "rates": "rates.py {}/classic",
    "subjects": "subjects.py",
    "confidence": "confidence.py {}/aside",
    "budget": "budget.py {}/aside",
    "guarantee": "guarantee.py",
    "drift": "drift.py {0}/aside --embeddings {0}/embeddings",
    "active_learning": "active_learning.py {}/uci",
    "campaign": "campaign.py {}/fresh",
    "imprecise": "imprecise.py {}",
    "broken_cells": "broken_cells.py {}/fresh",
    "ood": "ood.py {}/classic",
    "anomalies": "anomalies.py {}/adbench",
    "embeddings": "embeddings.py {}/embeddings",
    "startup": "startup.py",
    "everyday": "everyday.py {}/r",
    "one_row": "one_row.py {}/r",
    "trees": "trees.py",
    "tables": "tables.py",
    "pool": "pool.py",
    "ood_scale": "ood_scale.py",
    "embeddings_scale": "embeddings_scale.py",
    "intervals": "intervals.py",
    "torch_loss": "torch_loss.py",
    "families": "families.py",
    "cliffs": "cliffs.py",
    "evidence": "evidence.py",
}


def tables_of(command, data):
    """The tables that a script prints, or None if it fails."""
    words = [word.format(data) for word in shlex.split(command)]
    lines = []
    with subprocess.Popen(
        [sys.executable, *words], cwd=FOLDER, stdout=subprocess.PIPE, encoding="utf-8"
    ) as script:
        for line in script.stdout:
            lines.append(line if line.startswith("|") else "\n")
            if not line.startswith("|"):
                print(line, end="", file=sys.stderr, flush=True)
    return None if script.returncode else re.sub(r"\n{3,}", "\n\n", "".join(lines)).strip()


def write(name, tables):
    before, found, rest = PAGE.read_text(encoding="utf-8").partition(f"<!-- {name} -->")
    if not found:
        raise SystemExit(f"{PAGE} has no block <!-- {name} -->.")
    after = rest[rest.index("<!-- end -->") :]
    PAGE.write_text(f"{before}{found}\n\n{tables}\n\n{after}", encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that prepare.py filled")
    parser.add_argument("--only", nargs="+", choices=COMMANDS, default=list(COMMANDS))
    parser.add_argument("--write", action="store_true", help="also put the tables in the page")
    arguments, failed = parser.parse_args(), []
    for name in arguments.only:
        start = time.perf_counter()
        tables = tables_of(COMMANDS[name], arguments.data.resolve())
        print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr, flush=True)
        if tables is None:
            failed.append(name)
            continue
        print(f"## {name}\n\n{tables}\n", flush=True)
        if arguments.write:
            write(name, tables)
    if failed:
        raise SystemExit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
