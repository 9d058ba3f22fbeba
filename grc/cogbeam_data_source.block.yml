id: cogbeam_data_source
label: Gaussian Data
category: '[Cognitive Beamforming]/Simulation'
flags: [python]

parameters:
- id: streams
  label: Streams
  dtype: int
  default: '1'
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ streams }

asserts:
- ${ 1 <= streams <= 64 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import cogbeam
  make: cogbeam.data_source(${streams}, seed=${seed})

documentation: |-
  Endless, independent complex Gaussian streams of unit power, for the transmitter's data inputs.

  Streams: the number of outputs, such as scenario.streams.
  Seed: the same seed gives the same data.

file_format: 1
