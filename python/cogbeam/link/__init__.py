"""The secondary link: a modem (`phy`), a packet layer (`mac`), and the blocks over them."""
