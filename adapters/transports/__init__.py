"""The ways a bid leaves: a folder, SFTP, a gateway, or the exchange itself."""
