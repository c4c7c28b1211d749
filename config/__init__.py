"""Settings and market rules, as checked and frozen values."""
