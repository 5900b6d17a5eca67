"""Type aliases shared by every layer."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# Lists, arrays, sparse matrices and data frames have no common static type.
Data: TypeAlias = Any
Estimator: TypeAlias = Any
# In kernels: an unsigned 64-bit integer, and one element of a structured array.
Word: TypeAlias = Any
Record: TypeAlias = Any
Seed: TypeAlias = int | np.random.RandomState | None
