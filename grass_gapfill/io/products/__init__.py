"""Downloaded products: finding them, and decoding their bands with the gaps marked."""
