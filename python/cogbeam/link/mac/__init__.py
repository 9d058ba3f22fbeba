"""The packet layer: segmentation, retransmission, feedback, link adaptation and files."""
