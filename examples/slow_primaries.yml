# Slots that are longer than the listen window, and a second link that appears and then moves.
# The memory keeps a quiet terminal protected, and the transmitter waits until it has filled.
# Try it with --set transmitter.memory=0.
version: 1
frames: 300

transmitter:
  antennas: 8
  frame: 2 ms
  learn: 1 ms
  memory: 20
  primary_power_db: 20
  primary_duty: 0.3

channel:
  fading: fixed

primaries:
  - {power_db: 20, duties: [0.3, 0.6], cycle: 7.3 ms}
  - active: false
    changes: [{frame: 100, active: true}, {frame: 200, move: true}]
