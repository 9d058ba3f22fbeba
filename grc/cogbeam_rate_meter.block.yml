id: cogbeam_rate_meter
label: Rate Meter
category: '[Cognitive Beamforming]/Simulation'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
- id: streams_out
  label: Stream Outputs
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- label: sent
  domain: stream
  dtype: complex
  multiplicity: ${ scenario.antennas }
- label: arrived
  domain: stream
  dtype: complex
  multiplicity: ${ scenario.receiver.antennas }

outputs:
- label: rate
  domain: stream
  dtype: float
  hide: ${ not streams_out }
- domain: message
  id: reading
  optional: true

asserts:
- ${ hasattr(scenario, 'primary_antennas') }

templates:
  imports: from gnuradio import cogbeam
  make: cogbeam.rate_meter(${scenario}, streams_out=${streams_out})

documentation: |-
  Measures the Shannon rate of the samples that reach the secondary receiver, against its noise and the primaries.

  Inputs: the transmitter's antennas, then the outputs of a Reciprocal Channel set to "Array to receiver", without noise and primaries.
  Message reading: a dict for each frame, with frame and rate_bits, in bits for each sample of the whole frame.

  Scenario: the ID of a Scenario variable.
  Stream Outputs: add the rate, one item a frame.

file_format: 1
