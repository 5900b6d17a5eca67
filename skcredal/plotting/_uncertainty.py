"""Drawing a model's uncertainty over two features."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from skcredal._base.pipelines import final_step
from skcredal._base.reading import read_by
from skcredal._base.scoring import UNCERTAINTIES, measure_uncertainty, score_rows
from skcredal._data.columns import Column, columns_of
from skcredal._data.encoding import read_table
from skcredal._data.frames import as_table, column_names, frame_like, has_names, is_frame
from skcredal._data.labels import as_labels
from skcredal._data.records import Records
from skcredal._data.rows import ReadTable
from skcredal._utils.arguments import check_choice, check_integer
from skcredal._utils.docstrings import documented
from skcredal._utils.typing import Array, Data, Model, Table, Vector
from skcredal.active_learning import TotalUncertaintyScorer
from skcredal.ood import CredalOODDetector
from skcredal.plotting._canvas import PLAIN, axes_or_new, label, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@documented
def plot_uncertainty(
    estimator: Model,
    X: Table,
    y: Vector | None = None,
    *,
    features: Sequence[str | int] = (0, 1),
    uncertainty: str = "total",
    resolution: int = 100,
    ax: "Axes | None" = None,
) -> "Axes":
    """Map a fitted model's uncertainty over two numeric features.

    Parameters
    ----------
    estimator : estimator
        A credal classifier, a Pipeline or search around one, a scorer or an OOD detector.
    X : table
        Sets the range and is drawn on top. Other columns are held at their median, or at their
        commonest category.
    y : array-like, optional
        Colours the rows.
    features : pair of column names or indices, default=(0, 1)
        The horizontal and the vertical axis.
    uncertainty : {"total", "epistemic", "aleatoric"}, default="total"
        Upper entropy, upper less lower entropy, or lower entropy.
    resolution : int, default=100
        Grid points along each axis.
    %(ax)s

    Returns
    -------
    %(axes)s
    """
    measure = partial(
        measure_uncertainty, check_choice(uncertainty, "uncertainty", UNCERTAINTIES), 0
    )
    if isinstance(estimator, TotalUncertaintyScorer | CredalOODDetector):
        estimator = vars(estimator).get("estimator_", estimator)
    table = as_table(X)
    if sparse.issparse(table):
        raise ValueError("X must be dense to be plotted; pass X.toarray().")
    read = read_table(read_by(estimator, table))
    table = read.given if isinstance(table, Records) else table  # in the model's order
    names, chosen = column_names(table), _positions(features, column_names(table))
    values = [_numbers(read, column) for column in columns_of(table, chosen)]
    grid = np.meshgrid(*(_span(v, check_integer(resolution, "resolution", 2)) for v in values))
    rows = _grid_table(read, dict(zip(chosen, (axis.ravel() for axis in grid), strict=True)))
    scores = score_rows(estimator, rows, measure, None).reshape(grid[0].shape)
    most = math.log(len(final_step(estimator).classes_))
    ax = axes_or_new(ax, (6, 4.5))
    # The lighter half of a grey scale, so that the rows stay visible where uncertainty is greatest.
    greys = pyplot().get_cmap("Greys")
    shades = greys.from_list("light_greys", greys(np.linspace(0, 0.5, 16)))
    mesh = ax.pcolormesh(*grid, scores, cmap=shades, vmin=0, vmax=most or 1, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=f"{uncertainty} uncertainty (nats)")
    _scatter(ax, values, y)
    for set_label, j in zip((ax.set_xlabel, ax.set_ylabel), chosen, strict=True):
        set_label(label(names[j] if has_names(table) else f"x{j}"), **PLAIN)
    return ax


def _positions(features: Data, names: Sequence[Any]) -> list[int]:
    found = [names.index(f) if isinstance(f, str) and f in names else f for f in features]
    if len(set(found)) != 2 or len(found) != 2 or any(j not in range(len(names)) for j in found):
        raise ValueError(f"features must be two different columns of X, got {features!r}.")
    return found


def _span(values: Array, resolution: int) -> Array:
    known = values[np.isfinite(values)]
    if len(known) == 0:
        raise ValueError("features names a column that has no values.")
    margin = 0.2 * np.ptp(known) or 1.0
    return np.linspace(known.min() - margin, known.max() + margin, resolution)


def _numbers(read: ReadTable, column: Column) -> Array:
    j = column.position
    if j not in read.encoder.categories and read.encoder.quantity(j).kind == "number":
        return read.numbers[:, j]
    if column.storage != "number":
        raise ValueError(f"features must name columns of numbers, and {column.name!r} is not one.")
    return column.to_numpy().astype(float)


def _typical_row(read: ReadTable, column: Column) -> int:
    """A row with the column's median, which occurs, as a code must; or its commonest category."""
    if column.position in read.encoder.categories:
        return column.first_row(int(np.bincount(column.factorized[1]).argmax()))
    values = read.numbers[:, column.position]
    return int(np.argsort(values)[np.count_nonzero(~np.isnan(values)) // 2])


def _grid_table(read: ReadTable, axes: dict[int, Array]) -> Data:
    table = read.given
    size = len(next(iter(axes.values())))
    columns = [
        axes[j] if j in axes else column.values[np.full(size, _typical_row(read, column))]
        for j, column in enumerate(columns_of(table))
    ]
    if isinstance(table, Records):
        return Records(dict(zip(table.columns, columns, strict=True)))
    if is_frame(table):
        plain = [nw.maybe_reset_index(c) if isinstance(c, nw.Series) else c for c in columns]
        return frame_like(table, dict(zip(column_names(table), plain, strict=True)))
    return np.array(columns, dtype=float if table.dtype.kind in "biuf" else object).T


def _scatter(ax: Any, values: list[Array], y: Data) -> None:
    style = {"s": 16, "edgecolors": "white", "linewidths": 0.4}
    if y is None:
        ax.scatter(*values, **style)
        return
    classes, index = as_labels(y, len(values[0]))
    handles = [ax.scatter(*(v[index == k] for v in values), **style) for k in range(len(classes))]
    legend = ax.legend(handles, ["class"] * len(handles))
    for text, name in zip(legend.get_texts(), classes, strict=True):
        text.set(text=label(name), **PLAIN)  # only now, as a legend would hide a name like "_a"
