"""The operator's live page and its HTTP interface."""
