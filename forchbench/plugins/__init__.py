"""Finding, configuring and checking plugins."""
