# 3GPP's TDL-C with a delay spread of 100 ns, at 10 MS/s, with a null in each of 32 sub-bands.
version: 2
frames: 50
sample_rate_hz: 10M
transmitter: {frame: 2 ms, learn: 1 ms, subbands: 32, occupied: 0.8, primary_power_db: 20}
channel: {fading: fixed, profile: TDL-C, delay_spread_s: 100 ns}

primaries:
  - {bandwidth: 0.8, cycle: 100 us}
