"""Stage 3: judges the last burst on what is heard after it."""
