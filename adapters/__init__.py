"""The outside: databases, files, formats and the command line."""
