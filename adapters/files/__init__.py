"""Reading and writing files: text in any encoding, atomic writes, and the settings file."""
