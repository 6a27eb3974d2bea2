"""From a time column to whole periods: reading it, finding its frequency, and its order."""
