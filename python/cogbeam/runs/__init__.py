"""Programs that wire the parts into a flowgraph, and collect its results."""
