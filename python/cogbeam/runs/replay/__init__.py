"""Replays a recording through the transmitter, and surveys the site that it was made at."""
