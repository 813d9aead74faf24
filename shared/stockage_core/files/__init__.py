"""Every file that goes in or out. A format's library is imported only on meeting that format."""

from stockage_core.files.atomic import atomic_write
from stockage_core.files.item_table import read_items
from stockage_core.files.layouts import levels_columns, write_levels
from stockage_core.files.level_table import read_levels, read_stock
from stockage_core.files.output import check_output, write_table

__all__ = [
    "atomic_write",
    "check_output",
    "levels_columns",
    "read_items",
    "read_levels",
    "read_stock",
    "write_levels",
    "write_table",
]
