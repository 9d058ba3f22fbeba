id: cogbeam_scenario
label: Scenario
category: '[Cognitive Beamforming]/Simulation'
flags: [show_id, python]

parameters:
- id: file
  label: File
  dtype: file_open
  default: ''
- id: changes
  label: Changes
  dtype: raw
  default: '{}'
value: ${ cogbeam.Scenario.load(file, changes) }

asserts:
- ${ isinstance(changes, dict) }

templates:
  imports: from gnuradio import cogbeam
  var_make: self.${id} = ${id} = cogbeam.Scenario.load(${file}, ${changes})

documentation: |-
  A variable that holds a scenario: the primaries, the channels and the seed. Give its ID to each simulation block. Their ports follow it.

  File: a YAML scenario (see docs/reference/scenarios.md), the name of an example such as default or wideband, or nothing for channels that are drawn anew for each frame. Use a full path: GRC and the flowgraph may start in different folders.
  Changes: values to replace, by dotted key, such as {'frames': 50, 'primaries.power_db': 10}.

  Other blocks can use scenario.antennas, .frame, .streams, .taps, .sample_rate_hz, .receiver.antennas and .transmitter.learn. The transmitter's frame must be the scenario's.

file_format: 1
