id: cogbeam_transmitter
label: Cognitive Transmitter
category: '[Cognitive Beamforming]/Transmitter'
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
  dtype: raw
  default: '1000'
- id: min_learn
  label: Least Learn
  dtype: raw
  default: None
  hide: ${ 'none' if learn == 'auto' else 'all' }
- id: replan_every
  label: Replan Every
  dtype: int
  default: '8'
  hide: ${ 'part' if learn == 'auto' else 'all' }
- id: plan_delay
  label: Plan Delay
  dtype: int
  default: '2'
  hide: ${ 'part' if learn == 'auto' else 'all' }
- id: streams
  label: Streams
  dtype: int
  default: '1'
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
- id: timing
  label: Burst Timing
  dtype: raw
  default: None
  hide: ${ 'none' if timing is not None else 'part' }
- id: weights_port
  label: Weights Output
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: noise_db
  label: Noise Floor (dB)
  category: Estimator
  dtype: raw
  default: None
  hide: none
- id: rule
  label: Rank Rule
  category: Estimator
  dtype: enum
  default: auto
  options: [auto, edge, mdl, depth, literal]
  option_labels: [Automatic, Noise edge, MDL, Null depth, Literal (the paper's)]
  hide: ${ 'none' if rule != 'auto' else 'part' }
- id: depth_db
  label: Null Depth (dB)
  category: Estimator
  dtype: real
  default: '30'
  hide: ${ 'none' if rule == 'depth' else 'all' }
- id: rank
  label: Fixed Rank
  category: Estimator
  dtype: raw
  default: None
  hide: ${ 'none' if rank is not None else 'part' }
- id: extra_dims
  label: Extra Dimensions
  category: Estimator
  dtype: int
  default: '0'
  hide: ${ 'none' if extra_dims else 'part' }
- id: false_alarm
  label: False Alarm
  category: Estimator
  dtype: real
  default: '0.001'
  hide: part
- id: oversampling
  label: Oversampling
  category: Estimator
  dtype: real
  default: '1'
  hide: part
- id: track_noise
  label: Track Noise
  category: Estimator
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if track_noise else 'part' }
- id: memory
  label: Memory
  category: Estimator
  dtype: int
  default: '0'
  hide: ${ 'none' if memory else 'part' }
- id: detect_bursts
  label: Detect Bursts
  category: Estimator
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if detect_bursts else 'part' }
- id: policy
  label: Policy
  category: Protection
  dtype: enum
  default: guarded
  options: [guarded, strict, paper]
  option_labels: [Guarded, Strict, The paper's]
- id: tx_power_db
  label: Power (dB)
  category: Protection
  dtype: real
  default: '0'
- id: constraint
  label: Constraint
  category: Protection
  dtype: enum
  default: peak
  options: [peak, average]
  option_labels: [Peak, Average]
  hide: part
- id: limit_db
  label: Limit (dB)
  category: Protection
  dtype: real
  default: '-10'
- id: risk
  label: Risk
  category: Protection
  dtype: real
  default: '0.01'
  hide: part
- id: primary_power_db
  label: Primary Power (dB)
  category: Protection
  dtype: raw
  default: None
  hide: none
- id: primary_duty
  label: Primary Duty
  category: Protection
  dtype: real
  default: '0.1'
- id: primary_noise_db
  label: Primary Noise (dB)
  category: Protection
  dtype: real
  default: '0'
  hide: part
- id: gamma
  label: Gamma
  category: Protection
  dtype: raw
  default: None
  hide: ${ 'part' if policy == 'paper' else 'all' }
- id: doppler_hz
  label: Doppler (Hz)
  category: Protection
  dtype: real
  default: '0'
  hide: ${ 'none' if doppler_hz else 'part' }
- id: sample_rate_hz
  label: Sample Rate (Hz)
  category: Protection
  dtype: raw
  default: None
  hide: part
- id: require_calibration
  label: Require Calibration
  category: Protection
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if require_calibration else 'part' }
- id: channel_source
  label: Channel Source
  category: Own Link
  dtype: enum
  default: fixed
  options: [fixed, stream, message]
  option_labels: [Parameter, Stream, Messages]
  hide: ${ 'none' if channel_source != 'fixed' else 'part' }
- id: channel
  label: Channel
  category: Own Link
  dtype: raw
  default: None
  hide: ${ 'part' if channel_source == 'fixed' else 'all' }
- id: receive_antennas
  label: Receive Antennas
  category: Own Link
  dtype: int
  default: '1'
  hide: ${ 'part' if channel_source == 'stream' else 'all' }
- id: channel_taps
  label: Channel Taps
  category: Own Link
  dtype: int
  default: '1'
  hide: ${ 'part' if channel_source == 'stream' else 'all' }
- id: channel_age
  label: Channel Age
  category: Own Link
  dtype: int
  default: '8'
  hide: ${ 'part' if channel_source == 'message' else 'all' }
- id: receiver_noise_db
  label: Receiver Noise (dB)
  category: Own Link
  dtype: raw
  default: None
  hide: part
- id: occupied
  label: Occupied Band
  category: Own Link
  dtype: real
  default: '1'
  hide: part
- id: data_bandwidth
  label: Data Bandwidth
  category: Own Link
  dtype: real
  default: '1'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- label: data
  domain: stream
  dtype: complex
  multiplicity: ${ streams }
- label: channel
  domain: stream
  dtype: complex
  vlen: ${ channel_taps * receive_antennas * antennas }
  hide: ${ channel_source != 'stream' }
- domain: message
  id: channel
  optional: true
  hide: ${ channel_source != 'message' }
- domain: message
  id: plan
  optional: true
- domain: message
  id: async_msgs
  optional: true
  hide: ${ timing is None }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- label: weights
  domain: stream
  dtype: byte
  vlen: ${ cogbeam.item_bytes('precoder', antennas, subbands) }
  hide: ${ not weights_port }
- domain: message
  id: status
  optional: true

asserts:
- ${ 2 <= antennas <= 64 }
- ${ learn == 'auto' or learn >= antennas * subbands }
- ${ min_learn is None or 0 < min_learn < frame }
- ${ replan_every >= 1 }
- ${ plan_delay >= 0 }
- ${ 1 <= streams <= antennas }
- ${ 1 <= subbands <= 1024 }
- ${ subbands * antennas**2 <= 262144 }
- ${ gap >= 0 }
- ${ guard >= 0 }
- ${ full_scale is None or full_scale > 0 }
- ${ rule not in ('edge', 'literal') or noise_db is not None or track_noise }
- ${ 0 <= depth_db <= 100 }
- ${ rank is None or rank in range(antennas + 1) }
- ${ 0 <= extra_dims < antennas }
- ${ 1e-12 <= false_alarm <= 0.5 }
- ${ 1 <= oversampling <= 1000 }
- ${ 0 <= memory <= 10000 }
- ${ subbands == 1 or not detect_bursts }
- ${ -200 <= tx_power_db <= 200 }
- ${ -200 <= limit_db <= 200 }
- ${ 1e-9 <= risk <= 0.5 }
- ${ primary_power_db is None or -200 <= primary_power_db <= 200 }
- ${ 1e-6 <= primary_duty <= 1 }
- ${ -200 <= primary_noise_db <= 200 }
- ${ gamma is None or gamma > 0 }
- ${ doppler_hz >= 0 }
- ${ doppler_hz == 0 or sample_rate_hz is not None }
- ${ sample_rate_hz is None or sample_rate_hz > 0 }
- ${ 1 <= receive_antennas <= 64 }
- ${ 1 <= channel_taps <= 4096 }
- ${ channel_age >= 1 }
- ${ 0.01 <= occupied <= 1 }
- ${ occupied == 1 or occupied * subbands >= 6 }
- ${ 0.01 <= data_bandwidth <= 1 }
- ${ learn == 'auto' or learn + gap + guard + subbands <= frame }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.transmitter(
        ${antennas},
        ${frame},
        ${learn},
        min_learn=${min_learn},
        replan_every=${replan_every},
        plan_delay=${plan_delay},
        streams=${streams},
        subbands=${subbands},
        gap=${gap},
        guard=${guard},
        remove_dc=${remove_dc},
        full_scale=${full_scale},
        timing=${timing},
        weights_port=${weights_port},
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
        policy='${policy}',
        tx_power_db=${tx_power_db},
        constraint='${constraint}',
        limit_db=${limit_db},
        risk=${risk},
        primary_power_db=${primary_power_db},
        primary_duty=${primary_duty},
        primary_noise_db=${primary_noise_db},
        gamma=${gamma},
        doppler_hz=${doppler_hz},
        sample_rate_hz=${sample_rate_hz},
        require_calibration=${require_calibration},
        channel_source='${channel_source}',
        channel=${channel if channel_source == 'fixed' else None},
        receive_antennas=${receive_antennas},
        channel_taps=${channel_taps},
        channel_age=${channel_age},
        receiver_noise_db=${receiver_noise_db},
        occupied=${occupied},
        data_bandwidth=${data_bandwidth},
    )
  callbacks:
  - set_frame(${frame}, ${learn})
  - set_noise_db(${noise_db})
  - set_depth_db(${depth_db})
  - set_rank(${rank})
  - set_extra_dims(${extra_dims})
  - set_false_alarm(${false_alarm})
  - set_memory(${memory})
  - set_tx_power_db(${tx_power_db})
  - set_limit_db(${limit_db})
  - set_risk(${risk})
  - set_primary_power_db(${primary_power_db})
  - set_primary_duty(${primary_duty})
  - set_gamma(${gamma})
  - set_doppler_hz(${doppler_hz})
  - set_channel(${channel if channel_source == 'fixed' else None})

documentation: |-
  Listens in the first part of each frame, and sends beside the primaries in the rest. It holds a Covariance Accumulator, an EIC Estimator, a Precoder and a Transmit Gate.

  Inputs: what each antenna hears; data of unit power in any waveform, used only while sending; and the channel to our receiver if that comes as a stream or in messages.
  Outputs: what each antenna sends, sample for sample beside the inputs, and zero while listening or silent.
  Message plan: a dict of learn and length, with the index of the frame from which they hold.
  Message status: a dict for each frame, with state, reason, rank, eigenvalues, noise_db, streams, tx_power_db, leakage_bound_db and more.

  The tabs Estimator, Protection and Own Link hold the parameters of the EIC Estimator and the Precoder, whose documentation describes them. Start with Noise Floor, Power, Limit, Primary Power and Primary Duty.

  Antennas: 2 to 64.
  Frame*: samples in a frame, which is learn, gap, burst and guard.
  Learn*: samples in the listen window. More give a deeper null, and leave less time to send. 'auto', with its quotes, chooses them while running, for the highest rate.
  Least Learn: with 'auto', the shortest listen window; make it a whole cycle of the primaries. None is 2% of the frame.
  Replan Every: with 'auto', frames from one choice to the next.
  Plan Delay: with 'auto', the frames until a choice takes effect. 0 never waits for one, as a radio needs.
  Streams: the most data streams to send.
  Sub-bands: 1 for a flat channel. With up to 1024, each has a null of its own, and the precoder is a filter.
  Gap: samples between the listen window and the burst.
  Guard: samples between the burst and the next frame.
  Full Scale: the level of I and Q at which the radio clips, such as 1.0 on a USRP, or None.
  Burst Timing: on a USRP, the ID of a Burst Timing variable. The outputs then hold only timed bursts; connect the sink's async_msgs to ours.
  Weights Output: add an output with the precoder's items.
  Noise Floor (dB)*: one level, a list with one for each antenna, a cogbeam.NoiseFloor, or None if unknown. Without a floor, a frame is silent unless it shows both a primary and the noise.
  Power (dB)*: the most to send, over all antennas; 0 dB is a sample of magnitude 1.
  Limit (dB)*: the interference over noise that a primary may get.
  Primary Power (dB)*: the least power that a primary sends on a stream. None takes our own starting power, or leaves the paper's policy without a cap.
  Primary Duty*: the least share of the time that a primary sends.

  * can change while running.

file_format: 1
