# Made by tools/generate.py from python/cogbeam/settings/transmitter.py
# and tools/grc/covariance_accumulator.yml. Edit those.
id: cogbeam_covariance_accumulator
label: Covariance Accumulator
category: '[Cognitive Beamforming]/Stages'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
  hide: none
- id: frame
  label: Frame
  dtype: real
  default: '5000'
  hide: none
- id: learn
  label: Learn
  dtype: raw
  default: '1000'
  hide: none
- id: plan_delay
  label: Plan Delay
  dtype: int
  default: '0'
  hide: ${ 'none' if plan_delay != 2 else 'part' }
- id: subbands
  label: Sub-bands
  dtype: int
  default: '1'
  hide: ${ 'none' if subbands != 1 else 'part' }
- id: gap
  label: Gap
  dtype: real
  default: '0'
  hide: ${ 'none' if gap != 0 else 'part' }
- id: guard
  label: Guard
  dtype: real
  default: '0'
  hide: ${ 'none' if guard != 0 else 'part' }
- id: segments
  label: Segments
  dtype: int
  default: '1'
  hide: ${ 'none' if segments != 1 else 'part' }
- id: pieces
  label: Pieces
  dtype: enum
  default: all
  options:
  - none
  - some
  - all
  hide: none
- id: remove_dc
  label: Remove DC
  dtype: bool
  default: 'True'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: ${ 'none' if remove_dc != True else 'part' }
- id: correct_iq
  label: Correct IQ
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: ${ 'none' if correct_iq != False else 'part' }
- id: full_scale
  label: Full Scale
  dtype: raw
  default: None
  hide: ${ 'none' if full_scale is not None else 'part' }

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
- ${ 2 <= antennas <= 64 }
- ${ 1 <= frame <= 1000000000 }
- ${ learn == 'auto' or learn >= 1 }
- ${ plan_delay >= 0 }
- ${ 1 <= subbands <= 1024 }
- ${ gap >= 0 }
- ${ guard >= 0 }
- ${ 1 <= segments <= 32 }
- ${ full_scale is None or full_scale >= 1e-12 }
- ${ learn >= antennas * subbands }
- ${ subbands * antennas**2 <= 262144 }
- ${ learn + gap + guard <= frame }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.covariance_accumulator(
        antennas=${antennas},
        frame=${frame},
        learn=${learn},
        plan_delay=${plan_delay},
        subbands=${subbands},
        gap=${gap},
        guard=${guard},
        segments=${segments},
        pieces='${pieces}',
        remove_dc=${remove_dc},
        correct_iq=${correct_iq},
        full_scale=${full_scale},
    )
  callbacks:
  - cogbeam.try_set(self.${id}.set_frame, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(frame))}, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(learn))})

documentation: |-
  Owns the frame clock, and measures the covariance of each frame's listen window. Frames start at sample 0.

  Inputs: what each antenna hears. A tag cogbeam_gap on input 0, NaN, Inf or clipping in a listen window makes that frame silent.
  Output: one item for each frame, for an EIC Estimator.
  Message plan: a dict of learn and length, with the index of the frame from which they hold.

  Antennas: Antennas in the array.
  Frame*: Samples in a frame, which is learn, gap, burst and guard.
  Learn*: Samples in the listen window. More give a deeper null, and leave less time to send. A transmitter also takes 'auto', and then chooses for the highest rate.
  Plan Delay: From this frame on, wait for each frame's plan, so that the scheduler has no say in when one takes effect. 0 never waits, and nor does a real radio.
  Sub-bands: 1 for a flat channel. With more, each slice of the band has a null of its own, and the precoder is a filter.
  Gap: Samples between the listen window and the burst.
  Guard: Samples between the burst and the next frame.
  Segments: Also measure this many parts of each window. Give 32 for track_noise, detect_bursts or a learning controller.
  Pieces: Also cut each window into pieces. all finds its packets, which the policy audited needs. some takes short stretches, which make the audit of the others independent of primary_duty.
  Remove DC: Take each antenna's mean out, so that an offset is not a primary.
  Correct IQ: Find each receive chain's IQ imbalance in the listen window and take it out, so that a primary's mirror image is not one more primary.
  Full Scale: The level of I and Q at which the radio clips, such as 1.0 on a USRP. A window that reaches it is silent, and no burst exceeds it.

  * can change while running.

file_format: 1
