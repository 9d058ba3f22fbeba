id: cogbeam_transmit_gate
label: Transmit Gate
category: '[Cognitive Beamforming]/Stages'
flags: [python]

parameters:
@parameters@

inputs:
- label: weights
  domain: stream
  dtype: byte
  vlen: ${ cogbeam.item_bytes('precoder', antennas, subbands) }
- label: data
  domain: stream
  dtype: complex
  multiplicity: ${ streams }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- domain: message
  id: status
  optional: true

asserts:
@asserts@
- ${ subbands * antennas**2 <= 262144 }
- ${ 1 <= streams <= antennas }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.transmit_gate(
        @arguments@
    )

documentation: |-
  Precodes the data in each frame's burst, and puts out zeros while listening or silent.

  Inputs: the items of a Precoder, and data of unit power in any waveform. Data is used only while sending; a stream that a frame has no use for is dropped. Data that would break the limit is turned down.
  Outputs: what each antenna sends, sample for sample beside the accumulator's inputs.
  Message status: a dict for each frame, with state, reason, rank, eigenvalues, noise_db, streams, tx_power_db, leakage_bound_db and more.

  @settings@

file_format: 1
