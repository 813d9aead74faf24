"""From an item's past demand and a prior to its posterior."""
