# The paper's capacity example. Each primary has two antennas but uses one beam, so learning
# leaves three of five dimensions free, where nulling the whole channels would leave one.
version: 1
frames: 200
transmitter: {antennas: 5, frame: 5000, learn: 1000, policy: paper, tx_power_db: 20}
receiver: {antennas: 3}
channel: {fading: rayleigh}
primaries:
  - {antennas: [2, 2], mode: eigenmode, streams: 1, power_db: 20, duties: [0.5, 0.5], cycle: 10}
