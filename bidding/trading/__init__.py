"""From a stored revision to one live order: who decides, what is sent, and what is watched."""
