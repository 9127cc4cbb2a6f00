"""Archives and sinks of files."""
