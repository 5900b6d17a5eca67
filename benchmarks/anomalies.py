"""The detector without labels, on .npz files that hold train, normal and anomalous rows."""

import numpy as np
import uci
from common import figures, report, table
from pyod.models.ecod import ECOD
from pyod.models.iforest import IForest
from pyod.models.knn import KNN
from pyod.models.lof import LOF
from sklearn.metrics import roc_auc_score
from sklearn.preprocessing import StandardScaler

from skcredal import CredalOODDetector

NEIGHBOURS = "mean distance to 5 neighbours"


def run(path):
    train, normal, anomalous = (np.load(path)[part] for part in ("train", "normal", "anomalous"))
    rows, scale = np.vstack([normal, anomalous]), StandardScaler().fit(train).transform
    ours = CredalOODDetector(random_state=0).fit(train)
    peers = {
        NEIGHBOURS: KNN(method="mean"),
        "LOF": LOF(),
        "isolation forest": IForest(random_state=0),
        "ECOD": ECOD(),
    }
    scores = {"credal": -ours.score_samples(rows)} | {
        name: peer.fit(scale(train)).decision_function(scale(rows)) for name, peer in peers.items()
    }
    found = {
        name: roc_auc_score(np.arange(len(rows)) >= len(normal), s) for name, s in scores.items()
    }
    return found | {"false alarms": np.mean(ours.predict(normal) < 0)}


def main():
    arguments = uci.parser(__doc__, "a folder of .npz files").parse_args()
    paths = sorted(arguments.folder.glob("*.npz"))
    if not paths:
        raise SystemExit(f"No .npz files in {arguments.folder}.")
    results = uci.run_all(run, [({"data": path.stem}, (path,)) for path in paths], arguments.jobs)
    by_set = results.set_index("data")
    print(by_set.round(3).to_string())
    means = by_set.mean().drop("false alarms").rename({"credal": "`CredalOODDetector`"})
    table(means.to_frame("Mean AUROC"), f"{len(by_set)} sets")
    uci.report_lead(
        "AUROC, less that of the mean distance", results, "credal", [NEIGHBOURS], at_least=0
    )
    behind, alarms = by_set[NEIGHBOURS] - by_set["credal"], by_set["false alarms"]
    report("the most that it is behind", behind.max(), at_most=0.05, detail=behind.idxmax())
    report("mean share of false alarms", alarms.mean())
    report("the largest", alarms.max(), at_most=0.1, detail=alarms.idxmax())
    figures("The detector")


if __name__ == "__main__":
    main()
