"""What stepbid keeps: revisions, events and imported history, and the exported files."""
