"""Read levels from a clean CSV file or a data frame."""

from typing import Any

import numpy as np

from stockage_core.arrays import Ints
from stockage_core.errors import InputError
from stockage_core.files.item_table import read_columns
from stockage_core.items import Items
from stockage_core.read_options import NO_OPTIONS, ReadOptions


def read_levels(source: Any, items: Items, options: ReadOptions = NO_OPTIONS) -> tuple[Ints, Ints]:
    """Reorder points and order quantities, in the order of `items`."""
    table = read_columns(source)
    try:
        keys = zip(table.get("base", [""] * len(table["item"])), map(str, table["item"]), strict=True)
        index = {key: row for row, key in enumerate(keys)}
        rows = [index[key] for key in zip(items.base, items.item, strict=True)]
        if "current_min" in table:
            low, high = (np.array(table[name], np.int64)[rows] for name in ("current_min", "current_max"))
            return low - 1, high - low + 1
        return np.array(table["reorder_point"], np.int64)[rows], np.array(table["order_quantity"], np.int64)[
            rows
        ]
    except (KeyError, ValueError) as error:
        raise InputError(f"cannot read {source}: {error!r}") from None
