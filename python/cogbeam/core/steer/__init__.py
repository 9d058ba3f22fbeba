"""Stage 6: chooses the beams and their power, within the bound."""
