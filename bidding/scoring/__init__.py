"""What bids would have bought and cost, measured against the load that was used."""
