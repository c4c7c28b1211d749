"""The trade: auctions, history, curves, blocks and revisions. It does no I/O of its own."""
