# Two X310s beside a commercial access point and one phone, with no other radio: see docs/how-to/radios.md.
# It has not been tried on hardware. `--virtual` tries it on virtual radios.
version: 3
frequency_hz: 2.437 GHz     # the centre of channel 6
sample_rate_hz: 2 MS/s      # a tenth of the channel; raise it as far as the computer allows
transmit: false             # true only in a shielded room, or with the right to send in the band

array:
  device: ""                # such as addr0=192.168.40.2,addr1=192.168.50.2
  antennas: 4               # in a row, in the order of the channels, half a wavelength apart
  clock_source: external
  time_source: external
  rx_gain_db: 20
  tx_gain_db: 0
  noise_db:                 # from `cogbeam checkout FILE`
  full_scale_dbm: -10       # measure it: a full-scale tone on one antenna, at tx_gain_db
  tx_power_dbm: -18
  primary_power_dbm: 5      # the least that a terminal sends on one antenna, within our band

frame:
  length_s: 20 ms
  learn_s: 4 ms
  gap_s: 8 ms               # `cogbeam doctor --speed FILE` tells whether this computer needs more
  lead_s: 1.5 ms

transmitter:
  limit_db: -10
  streams: 1
  subbands: 8

calibration:
  method: internal

virtual:
  profile: x310
  boards: 2
  primaries:                # the access point and the phone
    - power_db: 30
      receiver_gain_db: 0
      packets:
        shares: [0.7, 0.3]
