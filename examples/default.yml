# What `cogbeam simulate` runs without a file: four antennas beside one TDD link.
version: 2
seed: 0
frames: 400
sample_rate_hz: 1M

transmitter:
  antennas: 4
  frame: 5 ms
  learn: 1 ms
  tx_power_db: 20
  limit_db: -10
  # All that it is told about the primaries: the least power that one sends.
  primary_power_db: 20

receiver:
  antennas: 3

channel:
  fading: fixed

primaries:
  - antennas: [1, 1]
    power_db: 20
    duties: [0.3, 0.6]
    cycle: 100
