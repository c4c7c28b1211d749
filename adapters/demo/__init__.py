"""A simulated desk to try stepbid on."""
