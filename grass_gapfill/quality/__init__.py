"""How good a fill is: metrics, self-validation and reports."""
