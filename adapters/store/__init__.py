"""Where revisions are kept: tables, and the folder of exported files."""
