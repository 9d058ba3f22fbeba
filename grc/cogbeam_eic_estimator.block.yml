# Made by tools/generate.py from python/cogbeam/settings/transmitter.py
# and tools/grc/eic_estimator.yml. Edit those.
id: cogbeam_eic_estimator
label: EIC Estimator
category: '[Cognitive Beamforming]/Stages'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
  hide: none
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
  options:
  - auto
  - edge
  - mdl
  - depth
  - literal
  hide: ${ 'none' if rule != 'auto' else 'part' }
- id: depth_db
  label: Null Depth (dB)
  dtype: real
  default: '30'
  hide: ${ ('none') if rule == 'depth' else 'all' }
- id: rank
  label: Fixed Rank
  dtype: raw
  default: None
  hide: ${ 'none' if rank is not None else 'part' }
- id: extra_dims
  label: Extra Dimensions
  dtype: int
  default: '0'
  hide: ${ 'none' if extra_dims != 0 else 'part' }
- id: false_alarm
  label: False Alarm
  dtype: real
  default: '0.001'
  hide: ${ 'none' if false_alarm != 0.001 else 'part' }
- id: oversampling
  label: Oversampling
  dtype: real
  default: '1'
  hide: ${ 'none' if oversampling != 1.0 else 'part' }
- id: track_noise
  label: Track Noise
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: ${ 'none' if track_noise != False else 'part' }
- id: memory
  label: Memory
  dtype: int
  default: '0'
  hide: ${ 'none' if memory != 0 else 'part' }
- id: detect_bursts
  label: Detect Bursts
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: ${ 'none' if detect_bursts != False else 'part' }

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
- ${ 0 <= depth_db <= 100 }
- ${ rank is None or rank >= 0 }
- ${ extra_dims >= 0 }
- ${ 1e-12 <= false_alarm <= 0.5 }
- ${ 1 <= oversampling <= 1000 }
- ${ 0 <= memory <= 10000 }
- ${ subbands * antennas**2 <= 262144 }
- ${ rule not in ('edge', 'literal') or noise_db is not None or track_noise }
- ${ rank is None or rank in range(antennas + 1) }
- ${ 0 <= extra_dims < antennas }
- ${ subbands == 1 or not detect_bursts }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.eic_estimator(
        antennas=${antennas},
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
  - cogbeam.try_set(self.${id}.set_noise_db, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(noise_db))})
  - cogbeam.try_set(self.${id}.set_depth_db, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(depth_db))})
  - cogbeam.try_set(self.${id}.set_rank, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(rank))})
  - cogbeam.try_set(self.${id}.set_extra_dims, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(extra_dims))})
  - cogbeam.try_set(self.${id}.set_false_alarm, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(false_alarm))})
  - cogbeam.try_set(self.${id}.set_memory, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(memory))})

documentation: |-
  Estimates the effective interference channel: how many directions the primaries fill, which they are, and the noise.

  Input: the items of a Covariance Accumulator. Track Noise and Detect Bursts need its Segments at 32.
  Output: one item for each frame, for a Precoder.

  Antennas: Antennas in the array.
  Sub-bands: 1 for a flat channel. With more, each slice of the band has a null of its own, and the precoder is a filter.
  Noise Floor (dB)*: One level, one for each antenna, or a cogbeam.NoiseFloor. Without a floor, a frame is silent unless it shows both a primary and the noise.
  Rank Rule: How to count the primaries' directions. edge: those that stand out of a known floor. mdl: needs no floor. auto: edge with a floor, else mdl. depth: only those that depth_db needs. literal: the paper's, which counts too many.
  Null Depth (dB)*: The depth that the rule depth aims at.
  Fixed Rank*: Null exactly this many directions, whatever the rule finds.
  Extra Dimensions*: Null this many more than the rule finds (the paper's k0).
  False Alarm*: The chance that the rule edge takes noise for a primary.
  Oversampling: The sample rate over the bandwidth of the receive filter.
  Track Noise: Without noise_db, learn the floor when the primaries pause, and be silent until it is known.
  Memory*: Keep protecting a direction for this many frames after it falls quiet. As many frames at the start are silent.
  Detect Bursts: Also look for short bursts in each part of the window. It needs one sub-band.

  * can change while running.

file_format: 1
