# The link on virtual radios with their impairments, in air that moves, beside Wi-Fi-like traffic:
#   cogbeam testbed testbed_link --virtual --send FILE --receive COPY
version: 3
sample_rate_hz: 2.5 MS/s

reference:
  antennas: 3               # two to cancel the two terminals with, and one more

transmitter:
  subbands: 8

virtual:
  doppler_hz: 1
  primaries:
    - power_db: 30
      receiver_gain_db: 0
      packets:
        shares: [0.7, 0.3]
