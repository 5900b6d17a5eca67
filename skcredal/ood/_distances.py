"""The distances behind a detector's scores, and each column's share of them."""

from typing import cast

import numpy as np
from scipy import sparse

from skcredal._base.embedding import Embedding, features_seen_by
from skcredal._base.lineage import Lineage
from skcredal._base.pipelines import final_step, steps_before
from skcredal._data.encoding import TableEncoder
from skcredal._neighbors.support import Support
from skcredal._utils.typing import Array, Data, Estimator
from skcredal.kernel._distances import Distances


def distances_of(estimator: Estimator) -> Support | Distances | None:
    return getattr(final_step(estimator), "_distances", None)


def steps_to_distances(estimator: Estimator) -> tuple[list[Estimator], TableEncoder]:
    """The steps that rows pass before distances are taken, and what then reads them."""
    model, support = final_step(estimator), distances_of(estimator)
    if support is None:
        raise ValueError(
            "explain needs a detector that uses distances: the default one, or one around a "
            "classifier that is not credal or a CredalClassifier with evidence='support'."
        )
    steps = [*steps_before(estimator), *steps_before(getattr(model, "estimator_", None))]
    if any(getattr(step, "embedding", None) is not None for step in (model, *steps)):
        raise ValueError(
            "explain needs distances on the columns of X, and here they are on an embedding. "
            "Fit the detector on the embedded rows to explain those."
        )
    return [step for step in steps if not isinstance(step, Embedding)], support.encoder


def direct_shares(estimator: Estimator, X: Data) -> Array | None:
    """Each column's share by row, if distances are on the columns of ``X`` as they are."""
    try:
        steps, _ = steps_to_distances(estimator)
    except ValueError:
        return None
    support = cast(Support, distances_of(estimator))
    return None if steps else support.shares(features_seen_by(estimator, X))


def column_shares(estimator: Estimator, lineage: Lineage, X: Data) -> Array:
    shares = cast(Support, distances_of(estimator)).shares(features_seen_by(estimator, X))
    n_seen = len(lineage.sources)
    to_reported = (np.ones(n_seen), (np.arange(n_seen), lineage.sources))
    return shares @ sparse.csr_array(to_reported, shape=(n_seen, len(lineage.names)))
