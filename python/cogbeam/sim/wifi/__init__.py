"""An 802.11a network as the primary: it defers to the secondary, and loses packets to it."""
