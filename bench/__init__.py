"""What a person touches: commands, files, reports and the dashboard."""
