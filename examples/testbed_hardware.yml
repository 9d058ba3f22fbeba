# A first cabled trial: two X310s as the array, and a B210 each as the reference and the primary.
# Copy this file, and enter the devices. `cogbeam checkout` measures the rest: see docs/reference/testbed.md.
# It has not been tried on hardware. `--virtual` tries it on virtual radios.
version: 3
frequency_hz: 2.45 GHz
sample_rate_hz: 2 MS/s      # start slowly: the host must answer within the gap
transmit: false             # true only with cables, or with the right to send in the band

array:
  device: ""                # such as addr0=192.168.40.2,addr1=192.168.50.2
  antennas: 4
  clock_source: external    # both boards need the same 10 MHz and PPS
  time_source: external
  rx_gain_db: 20
  tx_gain_db: 0             # low, since the carrier leaks whatever the samples are
  noise_db:                 # from `cogbeam checkout FILE`
  full_scale_dbm: -10       # measure it: a full-scale tone on one antenna, at tx_gain_db
  tx_power_dbm: -18
  primary_power_dbm: 5      # the least that a primary sends

reference:
  device: ""                # such as serial=31ABCDE
  rx_gain_db: 30
  tx_gain_db: 75
  noise_db:
  full_scale_dbm: 0
  primary_power_dbm: 5

primary:                    # used with --role primary
  device: ""
  rx_gain_db: 30
  tx_gain_db: 85
  full_scale_dbm: 10
  tx_power_dbm: 5
  cycle_s: 2 ms             # no longer than learn_s
  duty: 0.3

frame:
  length_s: 20 ms
  learn_s: 2 ms
  gap_s: 5.5 ms             # `cogbeam doctor --speed FILE` tells whether this computer needs more
  guard_s: 0.25 ms
  lead_s: 1.5 ms

transmitter:
  limit_db: -10
  primary_duty: 0.3
  subbands: 1               # enough for cables at this rate, and the quickest; over the air, 16
  occupied: 1               # with sub-bands, 0.8

calibration:
  interval_s: 10

control:
  delay_s: 20 ms

virtual:
  profile: x310
  boards: 2
  partner_profile: b210
