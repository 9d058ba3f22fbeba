"""Stage 5: turns data into the samples of a burst."""
