# A primary whose channel to the array comes from a file. walk_past.npz is computed, as
# docs/reference/scenarios.md shows; name a measurement of your own with --set primaries.measured.file=FILE.
version: 2
transmitter: {frame: 10 ms, learn: 2 ms, primary_power_db: 20}
channel: {fading: fixed}

primaries:
  - measured: {file: walk_past.npz}
