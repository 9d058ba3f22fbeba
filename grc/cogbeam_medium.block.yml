id: cogbeam_medium
label: Medium
category: '[Cognitive Beamforming]/Simulation'
flags: [show_id, python]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
value: ${ cogbeam.Medium(scenario) }

asserts:
- ${ hasattr(scenario, 'primary_antennas') }

templates:
  imports: from gnuradio import cogbeam
  var_make: self.${id} = ${id} = cogbeam.Medium(${scenario})

documentation: |-
  A variable that holds the air of a scenario whose primaries react to the secondary, as Wi-Fi does. Give its ID to one Medium Source and one Medium Sink, which stand around the transmitter as a radio's source and sink do.

  Scenario: the ID of a Scenario variable, such as one for the example office.

file_format: 1
