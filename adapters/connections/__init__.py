"""Reaching databases and web servers, without giving a secret away."""
