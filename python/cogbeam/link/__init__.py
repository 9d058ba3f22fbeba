"""The secondary link: a MIMO-OFDM modem, its packet layer, and the two blocks over them."""
