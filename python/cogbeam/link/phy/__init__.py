"""The modem: MIMO-OFDM bursts, their codes, and the receiver that cancels the primaries."""
