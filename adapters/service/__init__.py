"""Running unattended: the scheduled jobs, and how they are watched."""
