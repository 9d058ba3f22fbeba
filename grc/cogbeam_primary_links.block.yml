id: cogbeam_primary_links
label: Primary Links
category: '[Cognitive Beamforming]/Simulation'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
- id: endless
  label: Endless
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: none

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ scenario.primary_antennas }

asserts:
- ${ hasattr(scenario, 'primary_antennas') }

templates:
  imports: from gnuradio import cogbeam
  make: cogbeam.primary_links(${scenario}, endless=${endless})

documentation: |-
  What the scenario's TDD primary links send. It does not throttle.

  Outputs: one stream for each primary antenna, link by link and terminal by terminal. Connect them to a Reciprocal Channel set to "Primaries to array".

  Scenario: the ID of a Scenario variable.
  Endless: go on after the scenario's frames, where it would otherwise end the flowgraph.

file_format: 1
