"""Stage 2: finds the noise, and the directions that the primaries fill."""
