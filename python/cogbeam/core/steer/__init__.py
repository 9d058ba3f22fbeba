"""Stage 4: chooses the beams and their power, within the bound."""
