"""From a grid of cells to rows: planning, measuring, workers and the search."""
