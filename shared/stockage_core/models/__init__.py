"""The stock models: an item's expected figures at given levels, and its best levels at given prices."""
