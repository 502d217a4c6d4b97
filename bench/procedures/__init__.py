"""Procedures as people ask for them: the files that they read, and the results they write."""
