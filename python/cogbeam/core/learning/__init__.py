"""How long to listen: in closed form, and for a running transmitter."""
