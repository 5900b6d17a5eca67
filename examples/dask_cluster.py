"""Fit a forest and score a pool on a Dask cluster; here, two processes on this machine."""

import joblib
import numpy as np
from dask.distributed import Client, LocalCluster
from sklearn.datasets import make_classification

from skcredal import CredalForestClassifier, total_uncertainty

if __name__ == "__main__":
    X, y = make_classification(40_000, random_state=0)
    forest = CredalForestClassifier(40, n_jobs=-1, random_state=0)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        scores = total_uncertainty(forest.fit(X[:5000], y[:5000]), X, n_jobs=-1)

    forest.set_params(n_jobs=1).fit(X[:5000], y[:5000])
    print("Equal to one thread, bit for bit:", np.array_equal(scores, total_uncertainty(forest, X)))
