id: cogbeam_eic_estimator
label: EIC Estimator
category: '[Cognitive Beamforming]/Stages'
flags: [python]

parameters:
@parameters@

inputs:
- label: cov
  domain: stream
  dtype: byte
  vlen: ${ cogbeam.item_bytes('covariance', antennas, subbands) }

outputs:
- label: eic
  domain: stream
  dtype: byte
  vlen: ${ cogbeam.item_bytes('estimate', antennas, subbands) }

asserts:
@asserts@
- ${ subbands * antennas**2 <= 262144 }
- ${ rule not in ('edge', 'literal') or noise_db is not None or track_noise }
- ${ rank is None or rank in range(antennas + 1) }
- ${ 0 <= extra_dims < antennas }
- ${ subbands == 1 or not detect_bursts }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.eic_estimator(
        @arguments@
    )
  callbacks:
  @callbacks@

documentation: |-
  Estimates the effective interference channel: how many directions the primaries fill, which they are, and the noise.

  Input: the items of a Covariance Accumulator. Track Noise and Detect Bursts need its Segments at 32.
  Output: one item for each frame, for a Precoder.

  @settings@

file_format: 1
