# A still link in which one terminal starts to move and stops again, and a visitor who comes and goes.
version: 2
frames: 400
transmitter: {antennas: 6, frame: 10 ms, learn: 2 ms, primary_power_db: 20}
channel: {fading: fixed}

primaries:
  - changes:
      - {frame: 100, terminal: 1, doppler_hz: 2}
      - {frame: 200, terminal: 1, doppler_hz: 0}
  - terminals: 1
    duties: 0.5
    active: false
    changes: [{frame: 250, active: true}, {frame: 350, active: false}]
