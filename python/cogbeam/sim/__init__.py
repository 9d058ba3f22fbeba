"""Scenarios, primary links, channels, meters and the virtual radio."""
