# Eight antennas and two primaries in plain sight, so that the beam pattern shows the nulls.
# Watch it with: cogbeam simulate line_of_sight --gui
version: 2

transmitter:
  antennas: 8
  tx_power_db: 20
  primary_power_db: 20

receiver:
  antennas: 2

channel:
  fading: fixed
  k_factor_db: 50

primaries:
  - power_db: 20
    duties: [0.3, 0.6]
    angles_deg: [-40, 25]
