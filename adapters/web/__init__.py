"""What `stepbid serve` answers over HTTP."""
