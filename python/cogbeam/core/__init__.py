"""The mathematics: NumPy and SciPy only, batched over frames and sub-bands."""
