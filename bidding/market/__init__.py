"""Auctions, their delivery periods, and the local calendar."""
