"""A small builder of ONNX graphs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from skcredal._utils.optional import import_optional
from skcredal._utils.typing import Data

OWN = "skcredal."  # the prefix of every name inside the graph
DOUBLE, INT64, STRING, BOOL = 11, 7, 8, 9  # onnx.TensorProto's types


class Graph:
    """``graph("Add", a, 1.0)`` adds a node and returns its output; non-names become constants."""

    def __init__(self, prefix: str) -> None:
        self.onnx, self.prefix = import_optional("onnx", "to_onnx"), prefix
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def __call__(self, operator: str, *inputs: Any, **attributes: Any) -> str:
        return self.many(1, operator, *inputs, **attributes)[0]

    def many(self, n_outputs: int, operator: str, *inputs: Any, **attributes: Any) -> list[str]:
        names = [item if isinstance(item, str) else self.constant(item) for item in inputs]
        outputs = [f"{self.prefix}{len(self.nodes)}.{i}" for i in range(n_outputs)]
        self.nodes.append(self.onnx.helper.make_node(operator, names, outputs, **attributes))
        return outputs

    def tensor(self, values: Data, name: str | None = None) -> Any:
        array = np.asarray(values)
        kind: Any = {"i": np.int64, "u": np.int64, "f": float, "b": bool}.get(
            array.dtype.kind, object
        )
        return self.onnx.numpy_helper.from_array(array.astype(kind), name)

    def constant(self, values: Data) -> str:
        self.constants.append(self.tensor(values, f"{self.prefix}c{len(self.constants)}"))
        return str(self.constants[-1].name)

    def look_up(self, keys: str, table: Mapping[Any, int], default: int) -> str:
        return self(
            "LabelEncoder",
            keys,
            domain="ai.onnx.ml",
            keys_tensor=self.tensor(
                np.array(list(table), object if isinstance(next(iter(table)), str) else None)
            ),
            values_tensor=self.tensor(list(table.values())),
            default_tensor=self.tensor([default]),
        )

    def value(self, name: str, kind: int, shape: Sequence[Any] | None, note: str = "") -> Any:
        return self.onnx.helper.make_tensor_value_info(name, kind, shape, note)

    def finish(self, name: str, inputs: list[Any], outputs: list[tuple[Any, str]]) -> Any:
        """``outputs`` pairs each declared value with the result that it takes."""
        make = self.onnx.helper
        named = [make.make_node("Identity", [result], [value.name]) for value, result in outputs]
        declared = [value for value, _ in outputs]
        return make.make_graph(self.nodes + named, name, inputs, declared, self.constants)
