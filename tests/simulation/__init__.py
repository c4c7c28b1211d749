"""A seeded simulation of a desk: the real code on a set clock, judged at the exchange."""
