# Three terminals that share the medium as Wi-Fi's do. Half of the listen windows miss the rarest.
version: 2
frames: 300
transmitter: {frame: 10 ms, learn: 2 ms, primary_power_db: 20}
channel: {fading: fixed}

primaries:
  - packets: {shares: [60%, 30%, 10%], load: 70%, length_s: [0.2 ms, 1 ms], ack_s: 40 us}
