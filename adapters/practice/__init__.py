"""Stand-ins for the exchanges, written by us from their public calls. They trade nothing real."""
