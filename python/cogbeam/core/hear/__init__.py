"""Stage 1: turns a listen window into covariances."""
