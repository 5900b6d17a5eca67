"""A labelling campaign that is kept in a CSV file. Run it again whenever answers have come in.

The sheet has the table's columns, and two more. `batch` marks the rows that were asked for. People
write their answers under `label`: a class, or several as in "Adelie or Chinstrap". If the file does
not exist, a sheet of penguins without their species is started.
"""

import argparse
import csv
import shutil
import tempfile
from pathlib import Path

import numpy as np

from skcredal import TotalUncertaintyScorer

PENGUINS = Path(__file__).parent / "data" / "penguins.csv"


def read(path):
    """Every cell stays text, so that it is written back as it was."""
    with path.open(newline="", encoding="utf-8-sig") as file:
        header, *rows = filter(None, csv.reader(file))
    if len({*header}) < len(header):
        raise ValueError("Two columns have the same name.")
    for number, row in enumerate(rows):
        if len(row) != len(header):
            raise ValueError(f"Row {number} has {len(row)} cells for {len(header)} columns.")
    if not rows:
        raise ValueError("There are no rows.")
    return [{"batch": "", "label": ""} | dict(zip(header, row, strict=True)) for row in rows]


def write(path, rows):
    """The old sheet is replaced in one step, and only once the new one is whole."""
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder) / path.name
        with draft.open("w", newline="", encoding="utf-8-sig") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(rows)
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)


def without(names, rows):
    return [{name: cell for name, cell in row.items() if name not in names} for row in rows]


def one_round(path, batch_size, target, classes):
    rows = read(path) if path.exists() else without({"species"}, read(PENGUINS))
    X, labels = without({"batch", "label"}, rows), [row["label"] for row in rows]
    is_answered = np.array([bool(label.strip()) for label in labels])
    batches = np.array([int(row["batch"].strip() or 0) for row in rows])
    scorer = TotalUncertaintyScorer(classes=classes, random_state=0).fit(X, labels)
    print(f"{is_answered.sum()} of {len(rows)} rows are labelled.")
    if scorer.estimator_ is not None:
        expected = scorer.expected_accuracy(X)
        print(f"The expected accuracy is {expected:.1%}.")
        if expected >= target and is_answered.sum() >= 100:  # with fewer it is too uncertain
            print("That meets the target, so no more rows are asked for.")
            return
    pool = np.flatnonzero(~is_answered)
    picks = pool[scorer.query([X[i] for i in pool], batch_size, pending=batches[pool] > 0)]
    for i in picks:
        rows[i]["batch"] = batches.max() + 1
    write(path, rows)
    print(f"Marked {len(picks)} rows as batch {batches.max() + 1} in {path.name}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sheet", nargs="?", type=Path, default=Path("campaign.csv"))
    parser.add_argument("--batch-size", type=int, default=10)
    parser.add_argument("--target", type=float, default=0.95, help="the accuracy to stop at")
    parser.add_argument("--classes", nargs="+", help="any other answer is then an error")
    given = parser.parse_args()
    try:
        one_round(given.sheet.resolve(), given.batch_size, given.target, given.classes)
    except (ValueError, OSError) as error:
        raise SystemExit(f"{given.sheet} was left as it was. {error}") from error
