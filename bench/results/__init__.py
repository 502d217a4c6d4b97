"""What a run comes to: its summary, and its measured emissions."""
