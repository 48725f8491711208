"""What a run leaves on disk: axes, rows, their formats and the store. No NGSolve."""
