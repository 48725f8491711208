"""What every other folder stands on: errors, notices, text, threads, memory and provenance."""
