"""From rows to tables, plots, verdicts and comparisons. No NGSolve."""
