"""Linear algebra on NumPy vectors. Nothing here knows of flow."""
