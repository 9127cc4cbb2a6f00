"""The statistical model of an archive."""
