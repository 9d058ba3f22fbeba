# Made by tools/generate.py from python/cogbeam/settings/transmitter.py
# and tools/grc/transmitter.yml. Edit those.
id: cogbeam_transmitter
label: Cognitive Transmitter
category: '[Cognitive Beamforming]/Transmitter'
flags: [python]

parameters:
- id: from_scenario
  label: Scenario
  dtype: raw
  default: None
  hide: ${ 'none' if from_scenario else 'part' }
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
  hide: ${ 'all' if from_scenario else 'none' }
- id: frame
  label: Frame
  dtype: real
  default: '5000'
  hide: ${ 'all' if from_scenario else 'none' }
- id: learn
  label: Learn
  dtype: raw
  default: '1000'
  hide: ${ 'all' if from_scenario else 'none' }
- id: min_learn
  label: Least Learn
  dtype: raw
  default: None
  hide: ${ 'all' if from_scenario else ('none') if learn == 'auto' else 'all' }
- id: replan_every
  label: Replan Every
  dtype: int
  default: '8'
  hide: ${ 'all' if from_scenario else ('none' if replan_every != 8 else 'part') if learn == 'auto' else 'all' }
- id: plan_delay
  label: Plan Delay
  dtype: int
  default: '2'
  hide: ${ 'all' if from_scenario else ('none' if plan_delay != 2 else 'part') if learn == 'auto' else 'all' }
- id: streams
  label: Streams
  dtype: int
  default: '1'
  hide: ${ 'all' if from_scenario else 'none' }
- id: length_tag
  label: Length Tag
  dtype: raw
  default: None
  hide: none
- id: packet_power_db
  label: Packet Power (dB)
  dtype: raw
  default: None
  hide: ${ 'all' if from_scenario else 'none' if packet_power_db is not None else 'part' }
- id: subbands
  label: Sub-bands
  dtype: int
  default: '1'
  hide: ${ 'all' if from_scenario else 'none' if subbands != 1 else 'part' }
- id: gap
  label: Gap
  dtype: real
  default: '0'
  hide: ${ 'all' if from_scenario else 'none' if gap != 0 else 'part' }
- id: guard
  label: Guard
  dtype: real
  default: '0'
  hide: ${ 'all' if from_scenario else 'none' if guard != 0 else 'part' }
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
  hide: ${ 'all' if from_scenario else 'none' if remove_dc != True else 'part' }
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
  hide: ${ 'all' if from_scenario else 'none' if correct_iq != False else 'part' }
- id: full_scale
  label: Full Scale
  dtype: raw
  default: None
  hide: ${ 'all' if from_scenario else 'none' if full_scale is not None else 'part' }
- id: noise_db
  label: Noise Floor (dB)
  category: Estimator
  dtype: raw
  default: None
  hide: ${ 'all' if from_scenario else 'none' }
- id: rule
  label: Rank Rule
  category: Estimator
  dtype: enum
  default: auto
  options:
  - auto
  - edge
  - mdl
  - depth
  - literal
  hide: ${ 'all' if from_scenario else 'none' if rule != 'auto' else 'part' }
- id: depth_db
  label: Null Depth (dB)
  category: Estimator
  dtype: real
  default: '30'
  hide: ${ 'all' if from_scenario else ('none') if rule == 'depth' else 'all' }
- id: rank
  label: Fixed Rank
  category: Estimator
  dtype: raw
  default: None
  hide: ${ 'all' if from_scenario else 'none' if rank is not None else 'part' }
- id: extra_dims
  label: Extra Dimensions
  category: Estimator
  dtype: int
  default: '0'
  hide: ${ 'all' if from_scenario else 'none' if extra_dims != 0 else 'part' }
- id: false_alarm
  label: False Alarm
  category: Estimator
  dtype: real
  default: '0.001'
  hide: ${ 'all' if from_scenario else 'none' if false_alarm != 0.001 else 'part' }
- id: oversampling
  label: Oversampling
  category: Estimator
  dtype: real
  default: '1'
  hide: ${ 'all' if from_scenario else 'none' if oversampling != 1.0 else 'part' }
- id: track_noise
  label: Track Noise
  category: Estimator
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: ${ 'all' if from_scenario else 'none' if track_noise != False else 'part' }
- id: memory
  label: Memory
  category: Estimator
  dtype: int
  default: '0'
  hide: ${ 'all' if from_scenario else 'none' if memory != 0 else 'part' }
- id: detect_bursts
  label: Detect Bursts
  category: Estimator
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: ${ 'all' if from_scenario else 'none' if detect_bursts != False else 'part' }
- id: policy
  label: Policy
  category: Protection
  dtype: enum
  default: audited
  options:
  - guarded
  - strict
  - paper
  - audited
  - own
  hide: ${ 'all' if from_scenario else 'none' }
- id: own_method
  label: Own Method
  dtype: raw
  default: '''method.py:Method'''
  hide: ${ 'none' if policy == 'own' else 'all' }
  category: Protection
- id: check_weights
  label: Check Weights
  category: Protection
  dtype: bool
  default: 'True'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: ${ 'all' if from_scenario else ('none' if check_weights != True else 'part') if policy == 'own' else 'all' }
- id: tx_power_db
  label: Power (dB)
  category: Protection
  dtype: real
  default: '0'
  hide: ${ 'all' if from_scenario else 'none' }
- id: constraint
  label: Constraint
  category: Protection
  dtype: enum
  default: peak
  options:
  - peak
  - average
  hide: ${ 'all' if from_scenario else 'none' if constraint != 'peak' else 'part' }
- id: limit_db
  label: Leakage Limit (dB)
  category: Protection
  dtype: real
  default: '-10'
  hide: ${ 'all' if from_scenario else 'none' }
- id: risk
  label: Risk
  category: Protection
  dtype: real
  default: '0.01'
  hide: ${ 'all' if from_scenario else 'none' if risk != 0.01 else 'part' }
- id: primary_power_db
  label: Primary Power (dB)
  category: Protection
  dtype: raw
  default: None
  hide: ${ 'all' if from_scenario else 'none' }
- id: primary_duty
  label: Primary Duty
  category: Protection
  dtype: real
  default: '0.1'
  hide: ${ 'all' if from_scenario else 'none' }
- id: primary_bandwidth
  label: Primary Bandwidth
  category: Protection
  dtype: raw
  default: None
  hide: ${ 'all' if from_scenario else 'none' if primary_bandwidth is not None else 'part' }
- id: primary_selectivity_db
  label: Primary Selectivity (dB)
  category: Protection
  dtype: raw
  default: None
  hide: ${ 'all' if from_scenario else 'none' if primary_selectivity_db is not None else 'part' }
- id: protect_silent
  label: Protect Silent
  category: Protection
  dtype: int
  default: '50'
  hide: ${ 'all' if from_scenario else 'none' if protect_silent != 50 else 'part' }
- id: primary_noise_db
  label: Primary Noise (dB)
  category: Protection
  dtype: real
  default: '0'
  hide: ${ 'all' if from_scenario else 'none' if primary_noise_db != 0.0 else 'part' }
- id: gamma
  label: Gamma
  category: Protection
  dtype: raw
  default: None
  hide: ${ 'all' if from_scenario else ('none' if gamma is not None else 'part') if policy == 'paper' else 'all' }
- id: doppler_hz
  label: Doppler (Hz)
  category: Protection
  dtype: real
  default: '0'
  hide: ${ 'all' if from_scenario else 'none' if doppler_hz != 0.0 else 'part' }
- id: tx_evm_db
  label: Transmit EVM (dB)
  category: Protection
  dtype: raw
  default: None
  hide: ${ 'all' if from_scenario else 'none' if tx_evm_db is not None else 'part' }
- id: tx_carrier_db
  label: Carrier Leakage (dB)
  category: Protection
  dtype: raw
  default: None
  hide: ${ 'all' if from_scenario else 'none' if tx_carrier_db is not None else 'part' }
- id: tx_noise_db
  label: Transmit Noise (dB)
  category: Protection
  dtype: raw
  default: None
  hide: ${ 'all' if from_scenario else 'none' if tx_noise_db is not None else 'part' }
- id: sample_rate_hz
  label: Sample Rate (Hz)
  category: Protection
  dtype: raw
  default: None
  hide: ${ 'all' if from_scenario else 'none' if sample_rate_hz is not None else 'part' }
- id: require_calibration
  label: Require Calibration
  category: Protection
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
  hide: ${ 'all' if from_scenario else 'none' if require_calibration != False else 'part' }
- id: channel_source
  label: Channel Source
  category: Own Link
  dtype: enum
  default: fixed
  options:
  - fixed
  - stream
  - message
  hide: ${ 'none' if channel_source != 'fixed' else 'part' }
- id: channel
  label: Channel
  category: Own Link
  dtype: raw
  default: None
  hide: ${ ('none' if channel is not None else 'part') if channel_source == 'fixed' else 'all' }
- id: receive_antennas
  label: Receive Antennas
  category: Own Link
  dtype: int
  default: '1'
  hide: ${ 'all' if from_scenario else ('none' if receive_antennas != 1 else 'part') if channel_source == 'stream' else 'all' }
- id: channel_taps
  label: Channel Taps
  category: Own Link
  dtype: int
  default: '1'
  hide: ${ 'all' if from_scenario else ('none' if channel_taps != 1 else 'part') if channel_source == 'stream' else 'all' }
- id: channel_age
  label: Channel Age
  category: Own Link
  dtype: int
  default: '8'
  hide: ${ 'all' if from_scenario else ('none' if channel_age != 8 else 'part') if channel_source == 'message' else 'all' }
- id: receiver_noise_db
  label: Receiver Noise (dB)
  category: Own Link
  dtype: raw
  default: None
  hide: ${ 'all' if from_scenario else 'none' if receiver_noise_db is not None else 'part' }
- id: occupied
  label: Occupied Band
  category: Own Link
  dtype: real
  default: '1'
  hide: ${ 'all' if from_scenario else 'none' if occupied != 1.0 else 'part' }
- id: data_bandwidth
  label: Data Bandwidth
  category: Own Link
  dtype: real
  default: '1'
  hide: ${ 'all' if from_scenario else 'none' if data_bandwidth != 1.0 else 'part' }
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

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ from_scenario.antennas if from_scenario else antennas }
- label: data
  domain: stream
  dtype: complex
  multiplicity: ${ from_scenario.streams if from_scenario else streams }
- label: channel
  domain: stream
  dtype: complex
  vlen: ${ from_scenario.taps * from_scenario.receiver.antennas * from_scenario.antennas if from_scenario else channel_taps * receive_antennas * antennas }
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
  multiplicity: ${ from_scenario.antennas if from_scenario else antennas }
- label: weights
  domain: stream
  dtype: byte
  vlen: ${ cogbeam.item_bytes('precoder', *((from_scenario.antennas, from_scenario.transmitter.subbands) if from_scenario else (antennas, subbands))) }
  hide: ${ not weights_port }
- domain: message
  id: status
  optional: true

asserts:
- ${ 2 <= antennas <= 64 }
- ${ 1 <= frame <= 1000000000 }
- ${ learn == 'auto' or learn >= 1 }
- ${ min_learn is None or min_learn >= 1 }
- ${ replan_every >= 1 }
- ${ plan_delay >= 0 }
- ${ 1 <= streams <= 64 }
- ${ packet_power_db is None or -200 <= packet_power_db <= 200 }
- ${ 1 <= subbands <= 1024 }
- ${ gap >= 0 }
- ${ guard >= 0 }
- ${ full_scale is None or full_scale >= 1e-12 }
- ${ 0 <= depth_db <= 100 }
- ${ rank is None or rank >= 0 }
- ${ extra_dims >= 0 }
- ${ 1e-12 <= false_alarm <= 0.5 }
- ${ 1 <= oversampling <= 1000 }
- ${ 0 <= memory <= 10000 }
- ${ -200 <= tx_power_db <= 200 }
- ${ -200 <= limit_db <= 200 }
- ${ 1e-09 <= risk <= 0.5 }
- ${ primary_power_db is None or -200 <= primary_power_db <= 200 }
- ${ 1e-06 <= primary_duty <= 1 }
- ${ primary_bandwidth is None or 0.001 <= primary_bandwidth <= 1 }
- ${ primary_selectivity_db is None or 0 <= primary_selectivity_db <= 200 }
- ${ 0 <= protect_silent <= 1000000000 }
- ${ -200 <= primary_noise_db <= 200 }
- ${ gamma is None or gamma >= 1e-30 }
- ${ doppler_hz >= 0 }
- ${ tx_evm_db is None or -200 <= tx_evm_db <= 0 }
- ${ tx_carrier_db is None or -200 <= tx_carrier_db <= 200 }
- ${ tx_noise_db is None or -200 <= tx_noise_db <= 200 }
- ${ sample_rate_hz is None or sample_rate_hz >= 0.001 }
- ${ 1 <= receive_antennas <= 64 }
- ${ 1 <= channel_taps <= 4096 }
- ${ channel_age >= 1 }
- ${ receiver_noise_db is None or -200 <= receiver_noise_db <= 200 }
- ${ 0.01 <= occupied <= 1 }
- ${ 0.01 <= data_bandwidth <= 1 }
- ${ from_scenario is None or isinstance(from_scenario, cogbeam.Scenario) and not from_scenario.baseline }
- ${ learn == 'auto' or learn >= antennas * subbands }
- ${ min_learn is None or 0 < min_learn < frame }
- ${ 1 <= streams <= antennas }
- ${ subbands * antennas**2 <= 262144 }
- ${ rule not in ('edge', 'literal') or noise_db is not None or track_noise }
- ${ rank is None or rank in range(antennas + 1) }
- ${ 0 <= extra_dims < antennas }
- ${ subbands == 1 or not detect_bursts }
- ${ doppler_hz == 0 or sample_rate_hz is not None }
- ${ occupied == 1 or occupied * subbands >= 6 }
- ${ learn == 'auto' or learn + gap + guard + subbands <= frame }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    % if from_scenario():
    cogbeam.scenario_transmitter(
        ${from_scenario},
        channel_source='${channel_source}',
        channel=${channel if channel_source == 'fixed' else None},
        receive_antennas=${from_scenario}.receiver.antennas,
        channel_taps=${from_scenario}.taps,
        length_tag=${length_tag},
    % else:
    cogbeam.transmitter(
        antennas=${antennas},
        frame=${frame},
        learn=${learn},
        min_learn=${min_learn},
        replan_every=${replan_every},
        plan_delay=${plan_delay},
        streams=${streams},
        length_tag=${length_tag},
        packet_power_db=${packet_power_db},
        subbands=${subbands},
        gap=${gap},
        guard=${guard},
        remove_dc=${remove_dc},
        correct_iq=${correct_iq},
        full_scale=${full_scale},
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
        policy=${own_method if policy == 'own' else repr(str(policy))},
        check_weights=${check_weights},
        tx_power_db=${tx_power_db},
        constraint='${constraint}',
        limit_db=${limit_db},
        risk=${risk},
        primary_power_db=${primary_power_db},
        primary_duty=${primary_duty},
        primary_bandwidth=${primary_bandwidth},
        primary_selectivity_db=${primary_selectivity_db},
        protect_silent=${protect_silent},
        primary_noise_db=${primary_noise_db},
        gamma=${gamma},
        doppler_hz=${doppler_hz},
        tx_evm_db=${tx_evm_db},
        tx_carrier_db=${tx_carrier_db},
        tx_noise_db=${tx_noise_db},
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
    % endif
        timing=${timing},
        weights_port=${weights_port},
    )
  callbacks:
  - cogbeam.try_set(self.${id}.set_frame, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(frame))}, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(learn))})
  - cogbeam.try_set(self.${id}.set_min_learn, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(min_learn))})
  - cogbeam.try_set(self.${id}.set_replan_every, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(replan_every))})
  - cogbeam.try_set(self.${id}.set_noise_db, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(noise_db))})
  - cogbeam.try_set(self.${id}.set_depth_db, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(depth_db))})
  - cogbeam.try_set(self.${id}.set_rank, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(rank))})
  - cogbeam.try_set(self.${id}.set_extra_dims, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(extra_dims))})
  - cogbeam.try_set(self.${id}.set_false_alarm, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(false_alarm))})
  - cogbeam.try_set(self.${id}.set_memory, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(memory))})
  - cogbeam.try_set(self.${id}.set_tx_power_db, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(tx_power_db))})
  - cogbeam.try_set(self.${id}.set_limit_db, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(limit_db))})
  - cogbeam.try_set(self.${id}.set_risk, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(risk))})
  - cogbeam.try_set(self.${id}.set_primary_power_db, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(primary_power_db))})
  - cogbeam.try_set(self.${id}.set_primary_duty, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(primary_duty))})
  - cogbeam.try_set(self.${id}.set_primary_bandwidth, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(primary_bandwidth))})
  - cogbeam.try_set(self.${id}.set_primary_selectivity_db, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(primary_selectivity_db))})
  - cogbeam.try_set(self.${id}.set_protect_silent, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(protect_silent))})
  - cogbeam.try_set(self.${id}.set_gamma, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(gamma))})
  - cogbeam.try_set(self.${id}.set_doppler_hz, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(doppler_hz))})
  - cogbeam.try_set(self.${id}.set_tx_evm_db, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(tx_evm_db))})
  - cogbeam.try_set(self.${id}.set_tx_carrier_db, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(tx_carrier_db))})
  - cogbeam.try_set(self.${id}.set_tx_noise_db, ${None if from_scenario() else __import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(tx_noise_db))})
  - cogbeam.try_set(self.${id}.set_channel, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(channel if channel_source == 'fixed' else None))})

documentation: |-
  Listens in the first part of each frame, and sends beside the primaries in the rest. It holds a Covariance Accumulator, an EIC Estimator, a Precoder and a Transmit Gate.

  Inputs: what each antenna hears; data of unit power in any waveform, used only while sending, and turned down where it would break the limit; and the channel to our receiver if that comes as a stream or in messages.
  Outputs: what each antenna sends, sample for sample beside the inputs, and zero while listening or silent.
  Message plan: a dict of learn and length, with the index of the frame from which they hold.
  Message status: a dict for each frame, with state, reason, rank, eigenvalues, noise_db, streams, tx_power_db, leakage_bound_db and more.

  Scenario: the ID of a Scenario variable. The block then takes its settings from that scenario's section transmitter, and hides its own, except those that say how it is connected. Without one it ignores any scenario in the flowgraph.
  Burst Timing: on a USRP, the ID of a Burst Timing variable. The outputs then hold only timed bursts; connect the sink's async_msgs to ours.
  Weights Output: add an output with the precoder's items.
  Antennas: Antennas in the array.
  Frame*: Samples in a frame, which is learn, gap, burst and guard.
  Learn*: Samples in the listen window. More give a deeper null, and leave less time to send. A transmitter also takes 'auto', and then chooses for the highest rate.
  Least Learn*: The shortest window that 'auto' may choose; best a whole cycle of the primaries. None is 2% of the frame, or 4 samples an antenna if that is more.
  Replan Every*: Frames from one choice of 'auto' to the next. A change in a channel or the settings brings one at once; without one they thin out to a quarter.
  Plan Delay: From this frame on, wait for each frame's plan, so that the scheduler has no say in when one takes effect. 0 never waits, and nor does a real radio.
  Streams: The most data streams to send.
  Length Tag: The tag that gives each packet's length in samples, such as 'packet_len'. A burst then carries only whole packets, with their tags.
  Packet Power (dB): With a length tag or in the link, packets wait while a burst would have less power than this. None holds them only through a quiet start.
  Sub-bands: 1 for a flat channel. With more, each slice of the band has a null of its own, and the precoder is a filter.
  Gap: Samples between the listen window and the burst.
  Guard: Samples between the burst and the next frame.
  Remove DC: Take each antenna's mean out, so that an offset is not a primary.
  Correct IQ: Find each receive chain's IQ imbalance in the listen window and take it out, so that a primary's mirror image is not one more primary.
  Full Scale: The level of I and Q at which the radio clips, such as 1.0 on a USRP. A window that reaches it is silent, and no burst exceeds it.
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
  Policy: audited finds out by itself how the primaries move and pause. guarded keeps the limit if the channels are as declared and the primaries loud enough to detect; strict for any that sends, at a cost in rate. paper is a hard null, with no guarantee. A method of your own is FILE.py:CLASS, or in Python the class or an object.
  Check Weights: Turn the weights of your own method down to the power limit and to the bound of audited. Off shows what it does alone, which a real radio refuses.
  Power (dB)*: The most to send, over all antennas; 0 dB is a sample of magnitude 1.
  Constraint: Whether that power holds in the burst, or on average over the frame.
  Leakage Limit (dB)*: The interference over noise that a primary may get.
  Risk*: The share of frames that may exceed the limit.
  Primary Power (dB)*: The least power that a primary sends on a stream. None takes the first tx_power_db, or leaves the policy paper without a cap.
  Primary Duty*: The least share of a listen window in which a primary sends. The policy audited uses it only for those that are too faint to follow.
  Primary Bandwidth*: The width of the primaries' channel, as a share of the sampled band. The policy audited protects all of it at a terminal that sends on only a part, as in OFDMA. None protects what was heard, and a quarter of that on each side.
  Primary Selectivity (dB)*: By how much a primary's receiver rejects what lies beyond that. 0 is a receiver with no filter, and None a perfect one. For the policy audited.
  Protect Silent*: The least frames for which the policy audited protects a silent terminal at any cost in rate. After that it keeps only the null, while it can spare one.
  Primary Noise (dB): The primaries' noise floor, relative to ours.
  Gamma*: The cap of the policy paper, as power for each sample learnt.
  Doppler (Hz)*: The fastest that the channels to the primaries change. It needs sample_rate_hz.
  Transmit EVM (dB)*: Each transmit chain's own error against its signal. It differs between antennas, so no null removes it. None is a perfect chain.
  Carrier Leakage (dB)*: The carrier that each antenna leaks during a burst, on the scale of tx_power_db.
  Transmit Noise (dB)*: The noise that each antenna sends during a burst, on the scale of tx_power_db.
  Sample Rate (Hz): Turns samples into time.
  Require Calibration: Stay silent until set_calibration(ratio, error) has given one.
  Channel Source: Where the channel to our own receiver comes from: the setting channel, a stream with one item for each frame, or messages.
  Channel*: To our receiver: [receive antenna, antenna], or with taps in front. Without one, the power is spread evenly over the free directions.
  Receive Antennas: Our receiver's antennas in the channel stream.
  Channel Taps: The taps in the channel stream.
  Channel Age: Frames after which a channel from a message gives way to even power.
  Receiver Noise (dB): Noise and interference at our receiver. None takes our own floor.
  Occupied Band: With sub-bands, send only in this centred share of the band.
  Data Bandwidth: The centred share of the band that the data fills.

  * can change while running.

file_format: 1
