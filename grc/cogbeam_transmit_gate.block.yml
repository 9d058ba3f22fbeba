id: cogbeam_transmit_gate
label: Transmit Gate
category: '[Cognitive Beamforming]/Stages'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
- id: subbands
  label: Sub-bands
  dtype: int
  default: '1'
  hide: ${ 'none' if subbands != 1 else 'part' }
- id: streams
  label: Streams
  dtype: int
  default: '1'
- id: full_scale
  label: Full Scale
  dtype: raw
  default: None
  hide: ${ 'none' if full_scale else 'part' }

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
- ${ 2 <= antennas <= 64 }
- ${ 1 <= subbands <= 1024 }
- ${ subbands * antennas**2 <= 262144 }
- ${ 1 <= streams <= antennas }
- ${ full_scale is None or full_scale > 0 }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.transmit_gate(
        ${antennas},
        subbands=${subbands},
        streams=${streams},
        full_scale=${full_scale},
    )

documentation: |-
  Precodes the data in each frame's burst, and puts out zeros while listening or silent.

  Inputs: the items of a Precoder, and data of unit power in any waveform. Data is used only while sending; a stream that a frame has no use for is dropped.
  Outputs: what each antenna sends, sample for sample beside the accumulator's inputs.
  Message status: a dict for each frame, with state, reason, rank, eigenvalues, noise_db, streams, tx_power_db, leakage_bound_db and more.

  Antennas: as in the Covariance Accumulator.
  Sub-bands: as in the Covariance Accumulator.
  Streams: data inputs; as many as in the Precoder.
  Full Scale: no I or Q exceeds this: where one would, all antennas are scaled down together. None sets no limit.

file_format: 1
