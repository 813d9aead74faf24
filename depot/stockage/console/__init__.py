"""The web console: pages over the depot's operations, with no logic of their own."""
