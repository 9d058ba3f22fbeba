# Made by tools/generate.py from python/cogbeam/settings/transmitter.py
# and tools/grc/learning_controller.yml. Edit those.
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
- id: min_learn
  label: Least Learn
  dtype: raw
  default: None
  hide: none
- id: replan_every
  label: Replan Every
  dtype: int
  default: '8'
  hide: ${ 'none' if replan_every != 8 else 'part' }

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
- ${ min_learn is None or min_learn >= 1 }
- ${ replan_every >= 1 }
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
        min_learn=${min_learn},
        replan_every=${replan_every},
    )
  callbacks:
  - cogbeam.try_set(self.${id}.set_min_learn, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(min_learn))})
  - cogbeam.try_set(self.${id}.set_replan_every, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(replan_every))})

documentation: |-
  Chooses the learning time that gives the highest throughput, from the live estimates and the Precoder's own budget and channel, under any policy. A Transmitter whose Learn is "auto" has one inside.

  Inputs: the items of a Covariance Accumulator and of its EIC Estimator, and the Precoder's channel stream if it has one.
  Message plan: connect it to the accumulator's plan port. With a Plan Delay of 2 there, every run gives the same result; on a radio leave that at 0.
  Message request: a dict of length and learn, to change the frame's length or hold a learning time. A learn of "auto" lets go again.

  Give the accumulator 32 Segments and a long first Learn. The window is then never cut to a length that would have missed a primary's turn to send.

  Accumulator ID, Precoder ID: the IDs of those two blocks.
  Antennas, Sub-bands: as in those blocks.
  Channel Length: the vector length of the Precoder's channel stream, or 0 without one.
  Least Learn*: The shortest window that 'auto' may choose; best a whole cycle of the primaries. None is 2% of the frame, or 4 samples an antenna if that is more.
  Replan Every*: Frames from one choice of 'auto' to the next. A change in a channel or the settings brings one at once; without one they thin out to a quarter.

  * can change while running.

file_format: 1
