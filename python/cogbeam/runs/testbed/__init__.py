"""The transmitter, its receiver and a primary, on real or on virtual radios."""
