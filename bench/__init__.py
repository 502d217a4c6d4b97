"""What a person touches: commands, files, reports and the dashboard."""


def version() -> str:
    from importlib import metadata  # slow to import, and seldom needed

    try:
        return metadata.version("lightoff")
    except metadata.PackageNotFoundError:
        return "unknown"
