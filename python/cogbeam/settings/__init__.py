"""Every setting of the transmitter, declared once."""
