id: cogbeam_medium_sink
label: Medium Sink
category: '[Cognitive Beamforming]/Simulation'
flags: [python]

parameters:
- id: medium
  label: Medium
  dtype: raw
  default: medium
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
  multiplicity: ${ medium.scenario.antennas }

outputs:
- label: ours
  domain: stream
  dtype: float
  hide: ${ not streams_out }
- label: wifi
  domain: stream
  dtype: float
  hide: ${ not streams_out }
- label: alone
  domain: stream
  dtype: float
  hide: ${ not streams_out }
- domain: message
  id: reading
  optional: true

asserts:
- ${ hasattr(medium, 'preview') }

templates:
  imports: from gnuradio import cogbeam
  make: cogbeam.medium_sink(${medium}, streams_out=${streams_out})

documentation: |-
  Sends the array's samples to primaries that react to them, and measures the leakage and the rate.

  Inputs: the transmitter's antennas.
  Message reading: a dict for each frame, with what the Leakage Meter and the Rate Meter report.

  Medium: the ID of a Medium variable.
  Stream Outputs: add three throughputs in Mbit/s, one item a frame: our Shannon rate, Wi-Fi's, and Wi-Fi's with the secondary off.

file_format: 1
