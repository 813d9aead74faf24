"""The levels file."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from numpy.typing import NDArray

from stockage_core.files.csv_writer import DECIMALS
from stockage_core.files.output import write_table
from stockage_core.items import Items
from stockage_core.levels import Levels

FIGURES = ("demand_per_year", "on_hand", "investment", "backorders_per_year", "orders_per_year")


def levels_columns(items: Items, levels: Levels) -> dict[str, NDArray[Any]]:
    """The levels file's columns, unrounded."""
    columns: dict[str, NDArray[Any]] = {"item": items.item}
    columns |= {"reorder_point": levels.reorder_point, "order_quantity": levels.order_quantity}
    for name in ("base", "group", "description", "unit"):
        if any(getattr(items, name)):
            columns[name] = getattr(items, name)
    # Plain `on_hand` is what a planner's export calls the stock on the shelf today.
    return columns | {name.replace("on_hand", "average_on_hand"): getattr(levels, name) for name in FIGURES}


def write_levels(
    path: str | os.PathLike[str],
    items: Items,
    levels: Levels,
    *,
    layout: str = "rq",
    inputs: Iterable[object] = (),
) -> None:
    """Write levels atomically."""
    columns = levels_columns(items, levels)
    rounded = {name: v.round(DECIMALS) if v.dtype.kind == "f" else v for name, v in columns.items()}
    write_table(path, rounded, inputs)
