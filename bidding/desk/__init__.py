"""The use events_since: bid, send, decide and watch. Only they reach the store and the outside."""
