"""The reader of users' data files. Start at `timed.py`."""
