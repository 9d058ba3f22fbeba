# What `cogbeam testbed --virtual` runs. docs/reference/testbed.md describes every setting.
# For real radios, start from testbed_hardware.yml.
version: 3
frequency_hz: 2.45 GHz
sample_rate_hz: 10 MS/s

array:
  antennas: 4

frame:
  length_s: 10 ms
  learn_s: 1 ms
  gap_s: 2.85 ms            # the host plans the burst meanwhile, and the array listens on

transmitter:
  limit_db: -10
  primary_duty: 0.3
  streams: 2
  subbands: 32
  occupied: 0.8

calibration:
  interval_s: 10
  method: reference         # or internal, which needs no second radio
  check_every: auto         # frames; the most that a jump of phase can spoil

virtual:
  seed: 0
  profile: x410             # b210, x310, n310 or x410
  reference_gain_db: 40     # how much better the array hears the reference than a primary
  flaws:
    of_model: true          # distortion, carrier, images and phase noise
    gain_db: 2
    delay_s: 5 ns
    latency_s: 0.3 ms
