# An office: a busy 802.11a network that defers and retries, in multipath, with a station that moves.
version: 2
frames: 300
sample_rate_hz: 20M

transmitter:
  antennas: 4
  streams: 2
  frame: 10 ms
  learn: 2 ms
  guard: 32
  subbands: 64
  occupied: 0.8
  tx_power_db: 20
  limit_db: -10
  primary_power_db: 20

receiver: {antennas: 2}

channel: {fading: fixed, profile: tdl_b, delay_spread_s: 50 ns}

primaries:
  - wifi: {stations: 1, load_mbps: 40, uplink: 10%}   # more than the channel carries
    power_db: 20
    own_gain_db: 10
    receiver_gain_db: -15
    changes: [{frame: 0, terminal: 1, doppler_hz: 1}]
