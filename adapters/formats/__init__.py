"""Bid files. Every format has a writer and a reader."""
