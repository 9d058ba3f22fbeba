# The paper's leakage example: two single-antenna primaries at 15 dB (its other case is 0 dB).
version: 1
frames: 2000
transmitter: {antennas: 4, frame: 1000, learn: 500, policy: paper, tx_power_db: 20}
receiver: {antennas: 3}
channel: {fading: rayleigh}
primaries:
  - {antennas: [1, 1], power_db: 15, duties: [0.3, 0.6], cycle: 10}
