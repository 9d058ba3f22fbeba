# What `cogbeam link` runs without a file: 4 x 3 antennas in multipath, beside a 16-QAM TDD link
# that both of our ends hear.
version: 2
frames: 40
sample_rate_hz: 10M

transmitter:
  antennas: 4
  frame: 6 ms
  learn: 1 ms
  subbands: 64
  policy: guarded
  tx_power_db: 20
  limit_db: -10
  primary_power_db: 25
  primary_duty: 0.3

receiver:
  antennas: 3
  gain_db: 8                     # about 20 dB of SINR on each of two streams
  frequency_offset_hz: 4.8 kHz   # 2 ppm at 2.4 GHz

channel:
  fading: fixed
  delay_spread_s: 100 ns

primaries:
  - power_db: 25
    duties: [0.3, 0.6]
    cycle: 100 us
    symbols: qam16
    receiver_gain_db: -10
