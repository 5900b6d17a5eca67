"""What no graph could answer as Python does. A message never advises another decision."""

import itertools

from skcredal._base.pipelines import steps_before
from skcredal._expansion.parts import Cycle
from skcredal._expansion.text import TextModel
from skcredal._utils.typing import Array, Estimator
from skcredal.integrations._onnx.graph import OWN
from skcredal.tree._base import TreeModel

_MOST_BYTES = 1_800_000_000  # a protobuf message ends at 2 GiB
_BYTES_PER_NODE = 56
_IN_PYTHON = "Serve this model from Python."


def refuse_steps(*models: Estimator) -> None:
    for step in itertools.chain.from_iterable(map(steps_before, models)):
        raise ValueError(
            f"to_onnx cannot export the Pipeline's {type(step).__name__}. {_IN_PYTHON}"
        )


def refuse_subclasses(*models: Estimator) -> None:
    for owner in itertools.chain.from_iterable(type(model).__mro__ for model in models):
        is_ours = owner.__module__.startswith("skcredal.")
        if not is_ours and any(name.startswith("predict") for name in vars(owner)):
            raise ValueError(f"to_onnx cannot export how {owner.__name__} predicts. {_IN_PYTHON}")


def refuse_names(names: list[str], outputs: list[str]) -> None:
    for name in names:
        if name in ("", *outputs) or name.startswith(OWN):
            raise ValueError(f"to_onnx needs the name {name!r} for itself; rename that column.")


def refuse_trees(model: TreeModel) -> None:
    trees = model._trees()
    rates = [derived.statistics if derived else [] for derived in {t.derived for t in trees}]
    if len({tuple((j, table.tobytes()) for j, table in own) for own in rates}) > 1:
        raise ValueError(
            "to_onnx needs trees that share their categories' class rates, and warm_start on other "
            f"rows gave some their own. {_IN_PYTHON}"
        )
    size = sum(tree.node_count for tree in trees) * (8 * len(model.classes_) + _BYTES_PER_NODE)
    if size > _MOST_BYTES:
        raise ValueError(
            f"to_onnx is limited to {_MOST_BYTES:,} bytes, and this model needs {size:,}. "
            f"{_IN_PYTHON}"
        )


def refuse_words(model: TreeModel, is_split_on: Array) -> None:
    keys = [*model.column_formats_]
    parts = [part for part in model._expansion.parts for _ in part.roles()]
    for part in itertools.compress(parts, is_split_on[len(keys) :]):
        if not isinstance(part, Cycle):
            what = "text" if isinstance(part, TextModel) else "words beside the numbers"
            raise ValueError(
                f"to_onnx cannot read the {what} of column {keys[part.source]!r}, which the model "
                f"uses. {_IN_PYTHON}"
            )
