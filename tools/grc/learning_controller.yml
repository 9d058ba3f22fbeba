id: cogbeam_learning_controller
label: Learning Controller
category: '[Cognitive Beamforming]/Stages'
flags: [python]

parameters:
- id: accumulator
  label: Accumulator ID
  dtype: name
  default: cogbeam_covariance_accumulator_0
- id: precoder
  label: Precoder ID
  dtype: name
  default: cogbeam_precoder_0
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
- id: subbands
  label: Sub-bands
  dtype: int
  default: '1'
  hide: ${ 'none' if subbands != 1 else 'part' }
- id: channel_length
  label: Channel Length
  dtype: int
  default: '0'
  hide: ${ 'none' if channel_length else 'part' }
@parameters@

inputs:
- label: cov
  domain: stream
  dtype: byte
  vlen: ${ cogbeam.item_bytes('covariance', antennas, subbands) }
- label: eic
  domain: stream
  dtype: byte
  vlen: ${ cogbeam.item_bytes('estimate', antennas, subbands) }
- label: channel
  domain: stream
  dtype: complex
  vlen: ${ max(channel_length, 1) }
  hide: ${ channel_length == 0 }
- domain: message
  id: request
  optional: true

outputs:
- domain: message
  id: plan

asserts:
@asserts@
- ${ 2 <= antennas <= 64 }
- ${ 1 <= subbands <= 1024 }
- ${ channel_length >= 0 and channel_length % antennas == 0 }
- ${ min_learn is None or min_learn >= antennas * subbands }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.learning_controller(
        self.${accumulator},
        self.${precoder},
        @arguments@
    )
  callbacks:
  @callbacks@

documentation: |-
  Chooses the learning time that gives the highest throughput, from the live estimates and the Precoder's own budget and channel, under any policy. A Transmitter whose Learn is "auto" has one inside.

  Inputs: the items of a Covariance Accumulator and of its EIC Estimator, and the Precoder's channel stream if it has one.
  Message plan: connect it to the accumulator's plan port. With a Plan Delay of 2 there, every run gives the same result; on a radio leave that at 0.
  Message request: a dict of length and learn, to change the frame's length or hold a learning time. A learn of "auto" lets go again.

  Give the accumulator 32 Segments and a long first Learn. The window is then never cut to a length that would have missed a primary's turn to send.

  Accumulator ID, Precoder ID: the IDs of those two blocks.
  Antennas, Sub-bands: as in those blocks.
  Channel Length: the vector length of the Precoder's channel stream, or 0 without one.
  @settings@

file_format: 1
