"""The base agent. Internal: its public surface is the `stockage-base` command."""
