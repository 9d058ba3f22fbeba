"""The live dashboard. Qt loads only with `dashboard` and `window`."""
