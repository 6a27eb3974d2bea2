"""From a series and simulated paths to the squared MMD between their points."""
