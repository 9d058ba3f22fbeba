id: cogbeam_precoder
label: Precoder
category: '[Cognitive Beamforming]/Stages'
flags: [python]

parameters:
@parameters@

inputs:
- label: eic
  domain: stream
  dtype: byte
  vlen: ${ cogbeam.item_bytes('estimate', antennas, subbands) }
- label: channel
  domain: stream
  dtype: complex
  vlen: ${ channel_taps * receive_antennas * antennas }
  hide: ${ channel_source != 'stream' }
- domain: message
  id: channel
  optional: true
  hide: ${ channel_source != 'message' }

outputs:
- label: weights
  domain: stream
  dtype: byte
  vlen: ${ cogbeam.item_bytes('precoder', antennas, subbands) }

asserts:
@asserts@
- ${ subbands * antennas**2 <= 262144 }
- ${ 1 <= streams <= antennas }
- ${ doppler_hz == 0 or sample_rate_hz is not None }
- ${ occupied == 1 or occupied * subbands >= 6 }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.precoder(
        @arguments@
    )
  callbacks:
  @callbacks@

documentation: |-
  Designs each frame's weights: the nulls, the beams to our own receiver, and as much power as the leakage limit allows.

  Inputs: the items of an EIC Estimator, and the channel to our receiver if that comes as a stream or in messages.
  Output: one item for each frame, for a Transmit Gate.

  @settings@

file_format: 1
