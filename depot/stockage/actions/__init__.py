"""Something to act on: what changed, what to order today, and why an item has its levels."""
