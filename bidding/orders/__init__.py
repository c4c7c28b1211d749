"""The events of one bid, and what follows from them: its status, its next step, its alerts."""
