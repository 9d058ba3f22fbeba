# 20 MHz of multipath, antennas up to a sample apart, and OFDM primaries on their own clock.
# Try it with --subbands 1 to see what the flat model leaves of the null.
version: 2
frames: 40
sample_rate_hz: 20M

transmitter:
  antennas: 4
  frame: 4 ms
  learn: 3 ms
  subbands: 256
  streams: 2
  tx_power_db: 20
  primary_power_db: 40

channel:
  fading: fixed
  delay_spread_s: 150 ns
  antenna_delays: [0, 0.3, 1, 0.6]

primaries:
  - power_db: 40
    duties: [0.3, 0.6]
    cycle: 200 us
    symbols: qam64
    subcarriers: 64
    prefix: 16
    bandwidth: 0.8125
    offset_hz: 12 kHz
