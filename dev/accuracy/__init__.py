"""The error on real imagery, and its dependence on constants: docs/accuracy.md."""
