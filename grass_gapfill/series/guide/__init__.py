"""Running the model of a guide: its `sensor` is compared with the archive once
(`learning`), and then with each result (`correcting`).
"""
