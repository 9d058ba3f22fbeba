# Slots that are longer than the listen window, and a second link that appears and then moves.
# The transmitter remembers each terminal through its pauses. Try it with --policy guarded.
version: 2
frames: 300

transmitter:
  antennas: 8
  frame: 2 ms
  learn: 1 ms
  primary_power_db: 20

channel:
  fading: fixed

primaries:
  - {power_db: 20, duties: [0.3, 0.6], cycle: 7.3 ms}
  - active: false
    changes: [{frame: 100, active: true}, {frame: 200, move: true}]
