"""One file a variance process: its equation, recursion, bounds and starts."""
