"""The nouns that all layers share, and the protocols `Archive` and `Sink`."""
