"""The bidding itself: auctions, history, models, bids and orders. It does no I/O of its own."""
