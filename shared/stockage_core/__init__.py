"""What depot and base must agree on. Internal: the public API is the `stockage` package."""
