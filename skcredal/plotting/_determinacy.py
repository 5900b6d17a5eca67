"""Drawing what is gained by answering fewer rows with one class."""

from typing import TYPE_CHECKING

import numpy as np

from skcredal._base.pipelines import final_step
from skcredal._base.probabilities import probabilities
from skcredal._base.protocol import predict_set
from skcredal._data.labels import as_label_array, positions_of
from skcredal._utils.docstrings import documented
from skcredal._utils.typing import Model, Table, Vector
from skcredal.metrics import determinacy, single_accuracy
from skcredal.plotting._canvas import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@documented
def plot_determinacy(estimator: Model, X: Table, y: Vector, *, ax: "Axes | None" = None) -> "Axes":
    """Draw accuracy against the share of rows answered with one class.

    The curve answers the rows in order of their greatest ``predict_proba``.

    Parameters
    ----------
    estimator : classifier
        A fitted one. If it has ``predict_set``, a dot marks its own choice.
    X : table
        Rows that it was not trained on.
    %(y)s
    %(ax)s

    Returns
    -------
    %(axes)s
    """
    p = probabilities(estimator, X)
    classes = final_step(estimator).classes_
    truth = positions_of(as_label_array(y, len(p)), classes)
    # Rows of equal confidence are answered together.
    _, group = np.unique(-p.max(axis=1), return_inverse=True)
    n_answered, n_right = (
        np.bincount(group, w).cumsum() for w in (None, p.argmax(axis=1) == truth)
    )
    ax = axes_or_new(ax, (5.5, 4))
    ax.plot(n_answered / len(p), n_right / n_answered, label="most confident rows first")
    if hasattr(final_step(estimator), "predict_set"):
        sets = predict_set(estimator, X)
        point = determinacy(sets), single_accuracy(y, sets, classes=classes)
        ax.plot(*point, "o", color="C3", label="predict_set", clip_on=False)
    ax.set(
        xlim=(0, 1), xlabel="share of rows answered with one class", ylabel="accuracy on those rows"
    )
    ax.legend(loc="lower left", frameon=False)
    ax.grid(alpha=0.3)
    return ax
