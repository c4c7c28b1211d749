"""Files that users hand us, and files that we write for them."""
