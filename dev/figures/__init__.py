"""One module per tool, whose `draw(maps, folder)` makes the figures of its manual."""
