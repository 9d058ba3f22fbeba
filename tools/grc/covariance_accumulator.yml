id: cogbeam_covariance_accumulator
label: Covariance Accumulator
category: '[Cognitive Beamforming]/Stages'
flags: [python]

parameters:
@parameters@

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- domain: message
  id: plan
  optional: true

outputs:
- label: cov
  domain: stream
  dtype: byte
  vlen: ${ cogbeam.item_bytes('covariance', antennas, subbands) }

asserts:
@asserts@
- ${ learn >= antennas * subbands }
- ${ subbands * antennas**2 <= 262144 }
- ${ learn + gap + guard <= frame }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.covariance_accumulator(
        @arguments@
    )
  callbacks:
  @callbacks@

documentation: |-
  Owns the frame clock, and measures the covariance of each frame's listen window. Frames start at sample 0.

  Inputs: what each antenna hears. A tag cogbeam_gap on input 0, NaN, Inf or clipping in a listen window makes that frame silent.
  Output: one item for each frame, for an EIC Estimator.
  Message plan: a dict of learn and length, with the index of the frame from which they hold.

  @settings@

file_format: 1
