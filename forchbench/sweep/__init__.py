"""From a grid of cells to stored rows."""
