# An array with unequal noise floors and gains, DC offsets and a receive filter.
# The transmitter takes its noise floor from a recording made while the primaries were off.
version: 2
frames: 200

transmitter:
  frame: 5000
  learn: 2000
  noise_db: measured
  primary_power_db: 20

channel:
  fading: fixed

front_end:
  noise_db: [-2, 0, 1, 2]
  gain_db: [1, -1, 0, -2]
  dc_db: [10, 0, 15, 5]
  oversampling: 2

primaries:
  - {power_db: 20, duties: [0.3, 0.6], cycle: 500, symbols: qam16}
