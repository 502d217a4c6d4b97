"""Logs of other tools in, and our runs out."""
