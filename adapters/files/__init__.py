"""Files as such: their text, writing them whole, and the settings."""
