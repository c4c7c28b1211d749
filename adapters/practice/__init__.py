"""A stand-in for Nord Pool, written by us from its public calls. It is not the exchange."""
