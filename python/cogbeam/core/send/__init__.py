"""Stage 7: turns data into the samples of a burst."""
