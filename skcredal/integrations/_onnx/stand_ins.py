"""``Familiar.widen`` in ONNX. The stand-ins' rows follow the table's own through the trees."""

import numpy as np

from skcredal._holdout.familiar import N_STAND_INS, Familiar
from skcredal._utils.typing import Array
from skcredal.integrations._onnx.graph import INT64, Graph


class StandIns:
    def __init__(self, graph: Graph, familiar: Familiar, table: str, n_columns: int) -> None:
        def of_all_columns(values: Array, otherwise: float | bool) -> Array:
            wide = np.full((*values.shape[:-1], n_columns), otherwise)
            wide[..., familiar.columns] = values
            return wide

        is_outside = graph(
            "Or",
            graph("Less", table, of_all_columns(familiar.low, -np.inf)),
            graph("Greater", table, of_all_columns(familiar.high, np.inf)),
        )
        is_first = graph("And", graph("IsNaN", table), of_all_columns(~familiar.had_holes, False))
        is_new = graph("Or", is_outside, is_first)
        for i, known in familiar.codes.items():
            column = graph("Gather", table, familiar.columns[[i]], axis=1)
            is_other = graph("Equal", graph.look_up(column, dict.fromkeys(known.tolist(), 0), 1), 1)
            is_other = graph("And", is_other, graph("Not", graph("IsNaN", column)))
            is_own = np.arange(n_columns) == familiar.columns[i]
            is_new = graph("Or", is_new, graph("And", is_other, is_own))
        has_new = graph("ReduceMax", graph("Cast", is_new, to=INT64), [1], keepdims=0)
        rows = graph("NonZero", has_new)  # shape (1, found)
        stand_ins = of_all_columns(familiar.stand_ins, 0.0)[:, None]
        varied = graph(
            "Where", graph("Gather", is_new, rows), stand_ins, graph("Gather", table, rows)
        )
        self.table = graph("Concat", table, graph("Flatten", varied, axis=2), axis=0)
        self._rows = graph("Flatten", graph("Tile", rows, [N_STAND_INS, 1]), axis=2)
        self._graph, self._n_rows = graph, graph("Shape", table, end=1)

    def repeated(self, values: str) -> str:
        """From a value for each of the table's rows, one for each stand-in's too."""
        others = self._graph("GatherND", values, self._rows)
        return self._graph("Concat", values, others, axis=0)

    def own(self, values: str) -> str:
        return self._graph("Slice", values, [0], self._n_rows)

    def joined(self, values: str, reduction: str) -> str:
        others = self._graph("Slice", values, self._n_rows, [np.iinfo(np.int64).max])
        return self._graph("ScatterND", self.own(values), self._rows, others, reduction=reduction)
