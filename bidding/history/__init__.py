"""Prices and loads: read as intervals, aligned, and checked for signs of bad data."""
