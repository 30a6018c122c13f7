"""Charts. They need matplotlib, which is the `plot` extra, so import them only to draw."""
