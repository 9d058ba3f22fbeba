id: cogbeam_leakage_meter
label: Leakage Meter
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
  multiplicity: ${ scenario.primary_antennas }

outputs:
- label: leakage
  domain: stream
  dtype: float
  hide: ${ not streams_out }
- label: depth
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
  make: cogbeam.leakage_meter(${scenario}, streams_out=${streams_out})

documentation: |-
  Measures, from the samples that arrive, the interference over noise behind each primary terminal's receive beamformer.

  Inputs: the transmitter's antennas, then the outputs of a Reciprocal Channel set to "Array to primaries".
  Message reading: a dict for each frame, with frame, burst_length, tx_power_db, and for each terminal leakage_db and null_depth_db. QAM primaries also fill symbols, and three values a terminal in symbol_errors and sinr_db: secondary off, on, and on without nulls.

  Scenario: the ID of a Scenario variable.
  Stream Outputs: add the worst leakage and the shallowest null in dB, one item a frame, NaN when silent.

file_format: 1
