"""The use cases: bid, send, reconcile, decide and watch. Only they reach the outside."""
