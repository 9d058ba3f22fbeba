id: cogbeam_covariance_accumulator
label: Covariance Accumulator
category: '[Cognitive Beamforming]/Stages'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
- id: frame
  label: Frame
  dtype: int
  default: '5000'
- id: learn
  label: Learn
  dtype: int
  default: '1000'
- id: subbands
  label: Sub-bands
  dtype: int
  default: '1'
  hide: ${ 'none' if subbands != 1 else 'part' }
- id: gap
  label: Gap
  dtype: int
  default: '0'
  hide: ${ 'none' if gap else 'part' }
- id: guard
  label: Guard
  dtype: int
  default: '0'
  hide: ${ 'none' if guard else 'part' }
- id: segments
  label: Segments
  dtype: int
  default: '1'
  hide: ${ 'none' if segments != 1 else 'part' }
- id: remove_dc
  label: Remove DC
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: full_scale
  label: Full Scale
  dtype: raw
  default: None
  hide: ${ 'none' if full_scale else 'part' }
- id: plan_delay
  label: Plan Delay
  dtype: int
  default: '0'
  hide: ${ 'none' if plan_delay else 'part' }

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
- ${ learn >= antennas * subbands }
- ${ 1 <= subbands <= 1024 }
- ${ subbands * antennas**2 <= 262144 }
- ${ gap >= 0 }
- ${ guard >= 0 }
- ${ 1 <= segments <= 32 }
- ${ full_scale is None or full_scale > 0 }
- ${ plan_delay >= 0 }
- ${ learn + gap + guard <= frame }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.covariance_accumulator(
        ${antennas},
        ${frame},
        ${learn},
        subbands=${subbands},
        gap=${gap},
        guard=${guard},
        segments=${segments},
        remove_dc=${remove_dc},
        full_scale=${full_scale},
        plan_delay=${plan_delay},
    )
  callbacks:
  - set_frame(${frame}, ${learn})

documentation: |-
  Owns the frame clock, and measures the covariance of each frame's listen window. Frames start at sample 0.

  Inputs: what each antenna hears. A tag cogbeam_gap on input 0, NaN, Inf or clipping in a listen window makes that frame silent.
  Output: one item for each frame, for an EIC Estimator.
  Message plan: a dict of learn and length, with the index of the frame from which they hold.

  Antennas: 2 to 64.
  Frame*: samples in a frame, which is learn, gap, burst and guard.
  Learn*: samples in the listen window. More give a deeper null, and leave less time to send.
  Sub-bands: 1 for a flat channel. With up to 1024, each has a null of its own, and the precoder is a filter.
  Gap: samples between the listen window and the burst.
  Guard: samples between the burst and the next frame.
  Segments: also measure up to 32 parts of each window. The estimator needs them to track the noise or detect bursts.
  Remove DC: take each antenna's mean out, so that an offset does not count as a primary.
  Full Scale: the level of I and Q at which the radio clips, such as 1.0 on a USRP, or None.
  Plan Delay: from this frame on, wait for each frame's plan. 0 never waits.

  * can change while running.

file_format: 1
