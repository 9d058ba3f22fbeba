id: cogbeam_eic_estimator
label: EIC Estimator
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
- id: noise_db
  label: Noise Floor (dB)
  dtype: raw
  default: None
  hide: none
- id: rule
  label: Rank Rule
  dtype: enum
  default: auto
  options: [auto, edge, mdl, depth, literal]
  option_labels: [Automatic, Noise edge, MDL, Null depth, Literal (the paper's)]
  hide: ${ 'none' if rule != 'auto' else 'part' }
- id: depth_db
  label: Null Depth (dB)
  dtype: real
  default: '30'
  hide: ${ 'none' if rule == 'depth' else 'all' }
- id: rank
  label: Fixed Rank
  dtype: raw
  default: None
  hide: ${ 'none' if rank is not None else 'part' }
- id: extra_dims
  label: Extra Dimensions
  dtype: int
  default: '0'
  hide: ${ 'none' if extra_dims else 'part' }
- id: false_alarm
  label: False Alarm
  dtype: real
  default: '0.001'
  hide: part
- id: oversampling
  label: Oversampling
  dtype: real
  default: '1'
  hide: part
- id: track_noise
  label: Track Noise
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if track_noise else 'part' }
- id: memory
  label: Memory
  dtype: int
  default: '0'
  hide: ${ 'none' if memory else 'part' }
- id: detect_bursts
  label: Detect Bursts
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if detect_bursts else 'part' }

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
- ${ 2 <= antennas <= 64 }
- ${ 1 <= subbands <= 1024 }
- ${ subbands * antennas**2 <= 262144 }
- ${ rule not in ('edge', 'literal') or noise_db is not None or track_noise }
- ${ 0 <= depth_db <= 100 }
- ${ rank is None or rank in range(antennas + 1) }
- ${ 0 <= extra_dims < antennas }
- ${ 1e-12 <= false_alarm <= 0.5 }
- ${ 1 <= oversampling <= 1000 }
- ${ 0 <= memory <= 10000 }
- ${ subbands == 1 or not detect_bursts }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.eic_estimator(
        ${antennas},
        subbands=${subbands},
        noise_db=${noise_db},
        rule='${rule}',
        depth_db=${depth_db},
        rank=${rank},
        extra_dims=${extra_dims},
        false_alarm=${false_alarm},
        oversampling=${oversampling},
        track_noise=${track_noise},
        memory=${memory},
        detect_bursts=${detect_bursts},
    )
  callbacks:
  - set_noise_db(${noise_db})
  - set_depth_db(${depth_db})
  - set_rank(${rank})
  - set_extra_dims(${extra_dims})
  - set_false_alarm(${false_alarm})
  - set_memory(${memory})

documentation: |-
  Estimates the effective interference channel: how many directions the primaries fill, which they are, and the noise.

  Input: the items of a Covariance Accumulator. Track Noise and Detect Bursts need its Segments at 32.
  Output: one item for each frame, for a Precoder.

  Antennas: as in the Covariance Accumulator.
  Sub-bands: as in the Covariance Accumulator.
  Noise Floor (dB)*: one level, a list with one for each antenna, a cogbeam.NoiseFloor, or None if unknown. Without a floor, a frame is silent unless it shows both a primary and the noise.
  Rank Rule: Noise edge and the paper's literal rule need a floor, and MDL does not; Automatic takes the edge when it can. Null depth gives up only the directions that the wanted depth needs, which suits real signals.
  Null Depth (dB)*: the depth that the rule Null depth aims at.
  Fixed Rank*: null exactly this many directions, whatever the rule finds, or None.
  Extra Dimensions*: null this many more than the rule finds (the paper's k0).
  False Alarm*: the chance that the noise edge takes noise for a primary.
  Oversampling: the sample rate over the bandwidth of the receive filter.
  Track Noise: without a floor, learn it when the primaries pause.
  Memory*: keep protecting a direction for this many frames after it falls quiet.
  Detect Bursts: also look for short bursts in each part of the window. It needs one sub-band.

  * can change while running.

file_format: 1
