"""How good an image or a fill is: gap maps, metrics, self-validation and reports."""
