id: cogbeam_medium_source
label: Medium Source
category: '[Cognitive Beamforming]/Simulation'
flags: [python]

parameters:
- id: medium
  label: Medium
  dtype: raw
  default: medium
- id: endless
  label: Endless
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: whole_frames
  label: Whole Frames
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

outputs:
- label: heard
  domain: stream
  dtype: complex
  multiplicity: ${ medium.scenario.antennas }

asserts:
- ${ hasattr(medium, 'preview') }

templates:
  imports: from gnuradio import cogbeam
  make: cogbeam.medium_source(${medium}, endless=${endless}, whole_frames=${whole_frames})

documentation: |-
  What the array hears of primaries that react to it. It gives a frame once the Medium Sink has had the one before, so it needs that sink behind the transmitter.

  Outputs: one for each antenna. An array is deaf while it sends, so the samples after the scenario's listen window and gap are zeros.

  Medium: the ID of a Medium variable.
  Endless: go on after the scenario's frames.
  Whole Frames: in place of those zeros, give what a silent array would hear. Use it if the transmitter listens for longer than the scenario says.

file_format: 1
