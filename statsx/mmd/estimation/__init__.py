"""From the options to the minimum of the criterion."""
