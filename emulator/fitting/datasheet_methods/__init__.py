"""One file for each method that fits a datasheet. The default is `hybrid_de`."""
