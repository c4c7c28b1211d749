"""Layouts that are no plain table, each brought to one. Start at `recognising.py`."""
