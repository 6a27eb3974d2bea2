"""Step 2: the columns that are needed, copied out of the user's frame and put in time order."""
