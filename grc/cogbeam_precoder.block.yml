# Made by tools/generate.py from python/cogbeam/settings/transmitter.py
# and tools/grc/precoder.yml. Edit those.
id: cogbeam_precoder
label: Precoder
category: '[Cognitive Beamforming]/Stages'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
  hide: none
- id: streams
  label: Streams
  dtype: int
  default: '1'
  hide: none
- id: subbands
  label: Sub-bands
  dtype: int
  default: '1'
  hide: ${ 'none' if subbands != 1 else 'part' }
- id: full_scale
  label: Full Scale
  dtype: raw
  default: None
  hide: ${ 'none' if full_scale is not None else 'part' }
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
  hide: none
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
  hide: ${ ('none' if check_weights != True else 'part') if policy == 'own' else 'all' }
- id: tx_power_db
  label: Power (dB)
  category: Protection
  dtype: real
  default: '0'
  hide: none
- id: constraint
  label: Constraint
  category: Protection
  dtype: enum
  default: peak
  options:
  - peak
  - average
  hide: ${ 'none' if constraint != 'peak' else 'part' }
- id: limit_db
  label: Leakage Limit (dB)
  category: Protection
  dtype: real
  default: '-10'
  hide: none
- id: risk
  label: Risk
  category: Protection
  dtype: real
  default: '0.01'
  hide: ${ 'none' if risk != 0.01 else 'part' }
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
  hide: none
- id: primary_bandwidth
  label: Primary Bandwidth
  category: Protection
  dtype: raw
  default: None
  hide: ${ 'none' if primary_bandwidth is not None else 'part' }
- id: primary_selectivity_db
  label: Primary Selectivity (dB)
  category: Protection
  dtype: raw
  default: None
  hide: ${ 'none' if primary_selectivity_db is not None else 'part' }
- id: protect_silent
  label: Protect Silent
  category: Protection
  dtype: int
  default: '50'
  hide: ${ 'none' if protect_silent != 50 else 'part' }
- id: primary_noise_db
  label: Primary Noise (dB)
  category: Protection
  dtype: real
  default: '0'
  hide: ${ 'none' if primary_noise_db != 0.0 else 'part' }
- id: gamma
  label: Gamma
  category: Protection
  dtype: raw
  default: None
  hide: ${ ('none' if gamma is not None else 'part') if policy == 'paper' else 'all' }
- id: doppler_hz
  label: Doppler (Hz)
  category: Protection
  dtype: real
  default: '0'
  hide: ${ 'none' if doppler_hz != 0.0 else 'part' }
- id: tx_evm_db
  label: Transmit EVM (dB)
  category: Protection
  dtype: raw
  default: None
  hide: ${ 'none' if tx_evm_db is not None else 'part' }
- id: tx_carrier_db
  label: Carrier Leakage (dB)
  category: Protection
  dtype: raw
  default: None
  hide: ${ 'none' if tx_carrier_db is not None else 'part' }
- id: tx_noise_db
  label: Transmit Noise (dB)
  category: Protection
  dtype: raw
  default: None
  hide: ${ 'none' if tx_noise_db is not None else 'part' }
- id: sample_rate_hz
  label: Sample Rate (Hz)
  category: Protection
  dtype: raw
  default: None
  hide: ${ 'none' if sample_rate_hz is not None else 'part' }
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
  hide: ${ 'none' if require_calibration != False else 'part' }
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
  hide: ${ ('none' if receive_antennas != 1 else 'part') if channel_source == 'stream' else 'all' }
- id: channel_taps
  label: Channel Taps
  category: Own Link
  dtype: int
  default: '1'
  hide: ${ ('none' if channel_taps != 1 else 'part') if channel_source == 'stream' else 'all' }
- id: channel_age
  label: Channel Age
  category: Own Link
  dtype: int
  default: '8'
  hide: ${ ('none' if channel_age != 8 else 'part') if channel_source == 'message' else 'all' }
- id: receiver_noise_db
  label: Receiver Noise (dB)
  category: Own Link
  dtype: raw
  default: None
  hide: ${ 'none' if receiver_noise_db is not None else 'part' }
- id: occupied
  label: Occupied Band
  category: Own Link
  dtype: real
  default: '1'
  hide: ${ 'none' if occupied != 1.0 else 'part' }
- id: data_bandwidth
  label: Data Bandwidth
  category: Own Link
  dtype: real
  default: '1'
  hide: ${ 'none' if data_bandwidth != 1.0 else 'part' }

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
- ${ 2 <= antennas <= 64 }
- ${ 1 <= streams <= 64 }
- ${ 1 <= subbands <= 1024 }
- ${ full_scale is None or full_scale >= 1e-12 }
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
- ${ subbands * antennas**2 <= 262144 }
- ${ 1 <= streams <= antennas }
- ${ doppler_hz == 0 or sample_rate_hz is not None }
- ${ occupied == 1 or occupied * subbands >= 6 }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.precoder(
        antennas=${antennas},
        streams=${streams},
        subbands=${subbands},
        full_scale=${full_scale},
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
    )
  callbacks:
  - cogbeam.try_set(self.${id}.set_tx_power_db, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(tx_power_db))})
  - cogbeam.try_set(self.${id}.set_limit_db, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(limit_db))})
  - cogbeam.try_set(self.${id}.set_risk, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(risk))})
  - cogbeam.try_set(self.${id}.set_primary_power_db, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(primary_power_db))})
  - cogbeam.try_set(self.${id}.set_primary_duty, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(primary_duty))})
  - cogbeam.try_set(self.${id}.set_primary_bandwidth, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(primary_bandwidth))})
  - cogbeam.try_set(self.${id}.set_primary_selectivity_db, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(primary_selectivity_db))})
  - cogbeam.try_set(self.${id}.set_protect_silent, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(protect_silent))})
  - cogbeam.try_set(self.${id}.set_gamma, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(gamma))})
  - cogbeam.try_set(self.${id}.set_doppler_hz, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(doppler_hz))})
  - cogbeam.try_set(self.${id}.set_tx_evm_db, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(tx_evm_db))})
  - cogbeam.try_set(self.${id}.set_tx_carrier_db, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(tx_carrier_db))})
  - cogbeam.try_set(self.${id}.set_tx_noise_db, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(tx_noise_db))})
  - cogbeam.try_set(self.${id}.set_channel, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(channel if channel_source == 'fixed' else None))})

documentation: |-
  Designs each frame's weights: the nulls, the beams to our own receiver, and as much power as the leakage limit allows.

  Inputs: the items of an EIC Estimator, and the channel to our receiver if that comes as a stream or in messages.
  Output: one item for each frame, for a Transmit Gate.

  Antennas: Antennas in the array.
  Streams: The most data streams to send.
  Sub-bands: 1 for a flat channel. With more, each slice of the band has a null of its own, and the precoder is a filter.
  Full Scale: The level of I and Q at which the radio clips, such as 1.0 on a USRP. A window that reaches it is silent, and no burst exceeds it.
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
