# The paper's learning-throughput tradeoff: one draw of the channels, and power capped at
# gamma times the learning samples. The paper gives no duties; these are equal.
version: 1
frames: 500
transmitter: {antennas: 6, frame: 1000, learn: 100, policy: paper, gamma: 0.6, tx_power_db: 20}
receiver: {antennas: 3}
channel: {fading: fixed}
primaries:
  - {antennas: [4, 2], mode: eigenmode, streams: 2, power_db: 20, duties: [0.5, 0.5], cycle: 10}
