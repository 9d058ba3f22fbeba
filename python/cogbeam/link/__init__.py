"""The modem of the secondary link."""
