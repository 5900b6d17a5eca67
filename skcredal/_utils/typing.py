"""The types of the public signatures, and the aliases that all layers share."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import pandas as pd


class Frame(Protocol):
    """A data frame of pandas, polars or Arrow."""

    @property
    def columns(self) -> Any: ...


class Sparse(Protocol):
    """A sparse matrix or array of SciPy."""

    def tocsr(self) -> Any: ...


class Model(Protocol):
    """A scikit-learn estimator, Pipeline or search."""

    def fit(self, *args: Any, **kwargs: Any) -> Any: ...


class Splitter(Protocol):
    """A scikit-learn splitter, such as ``GroupKFold``."""

    def split(self, *args: Any, **kwargs: Any) -> Any: ...


Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.RandomState | None

# What users pass. A sequence may hold rows, records or documents.
Vector: TypeAlias = ArrayLike | Sequence[object]
Table: TypeAlias = Vector | Frame | Sparse
ByOutcome: TypeAlias = Table | Mapping[Any, Any]
Event: TypeAlias = ByOutcome | Iterable[Hashable] | Hashable
ColumnFormats: TypeAlias = Mapping[Any, str | Mapping[str, Any]] | None
Folds: TypeAlias = int | Splitter | Iterable[tuple[ArrayLike, ArrayLike]] | None
Embedder: TypeAlias = Callable[[Any], Table] | Model | None

# What they get, where the type follows the input's. An editor completes the first type, and the
# second spares callers a check of which it is.
PerSet: TypeAlias = Array | Any
ResultFrame: TypeAlias = "pd.DataFrame | Any"

# Within the package, where each reader narrows these by itself.
Data: TypeAlias = Any
Estimator: TypeAlias = Any
# In kernels: an unsigned 64-bit integer, and one element of a structured array.
Word: TypeAlias = Any
Record: TypeAlias = Any
