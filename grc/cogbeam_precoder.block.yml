id: cogbeam_precoder
label: Precoder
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
- id: streams
  label: Streams
  dtype: int
  default: '1'
- id: full_scale
  label: Full Scale
  dtype: raw
  default: None
  hide: ${ 'none' if full_scale else 'part' }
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
- ${ 1 <= subbands <= 1024 }
- ${ subbands * antennas**2 <= 262144 }
- ${ 1 <= streams <= antennas }
- ${ full_scale is None or full_scale > 0 }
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

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.precoder(
        ${antennas},
        subbands=${subbands},
        streams=${streams},
        full_scale=${full_scale},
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
  - set_tx_power_db(${tx_power_db})
  - set_limit_db(${limit_db})
  - set_risk(${risk})
  - set_primary_power_db(${primary_power_db})
  - set_primary_duty(${primary_duty})
  - set_gamma(${gamma})
  - set_doppler_hz(${doppler_hz})
  - set_channel(${channel if channel_source == 'fixed' else None})

documentation: |-
  Designs each frame's weights: the nulls, the beams to our own receiver, and as much power as the leakage limit allows.

  Inputs: the items of an EIC Estimator, and the channel to our receiver if that comes as a stream or in messages.
  Output: one item for each frame, for a Transmit Gate.

  Antennas: as in the Covariance Accumulator.
  Sub-bands: as in the Covariance Accumulator.
  Streams: the most data streams to send.
  Full Scale: the level of I and Q at which the radio clips, such as 1.0 on a USRP, or None.
  Policy: Guarded keeps the limit for primaries that are loud enough to detect. Strict keeps it for any that sends, at a cost in rate. The paper's is a hard null, with no promise.
  Power (dB)*: the most to send, over all antennas; 0 dB is a sample of magnitude 1.
  Constraint: whether that power holds in the burst, or on average over the frame.
  Limit (dB)*: the interference over noise that a primary may get.
  Risk*: the share of frames that may exceed the limit.
  Primary Power (dB)*: the least power that a primary sends on a stream. None takes our own starting power, or leaves the paper's policy without a cap.
  Primary Duty*: the least share of the time that a primary sends.
  Primary Noise (dB): the primaries' noise floor, relative to ours.
  Gamma*: the paper's cap, as power for each sample learnt, or None.
  Doppler (Hz)*: the fastest that the channels to the primaries change. It needs the sample rate.
  Sample Rate (Hz): or None.
  Require Calibration: stay silent until a calibration has been set.
  Channel Source: where the channel to our own receiver comes from: the parameter, a stream with one vector [tap, receive antenna, antenna] for each frame, or messages.
  Channel*: [receive antenna, antenna], or with taps in front. None spreads the power evenly over the free directions.
  Receive Antennas: our receiver's antennas in that stream.
  Channel Taps: the taps in that stream.
  Channel Age: the frames for which a message holds.
  Receiver Noise (dB): noise and interference at our receiver. None takes our own floor.
  Occupied Band: with sub-bands, send only in this centred share of the band.
  Data Bandwidth: the centred share of the band that the data fills.

  * can change while running.

file_format: 1
