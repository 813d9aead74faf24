"""Names for the array types used throughout, and the search for equal rows."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Texts: TypeAlias = NDArray[np.object_]
Dates: TypeAlias = NDArray[np.datetime64]


def distinct_rows(table: Floats) -> tuple[Ints, Ints]:
    """The first row of each kind, and each row's kind. Rows are compared bit by bit, so NaN equals NaN."""
    keys = np.ascontiguousarray(table).view(f"V{table.itemsize * table.shape[1]}").ravel()
    _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
    return first, kind
