"""What a person touches: commands, files, reports and the dashboard."""


def version() -> str:
    """As in pyproject.toml. Runs are stamped with it, and an installation's record may be stale."""
    return "0.4.3"
