"""The run file: one SQLite database that is enough on its own to replay the run."""
