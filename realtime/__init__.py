"""The 10 Hz loop, from frames and bytes in to frames and bytes out."""
