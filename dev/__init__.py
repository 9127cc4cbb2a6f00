"""Scripts for developers: the demo, manuals, figures and benchmarks."""
