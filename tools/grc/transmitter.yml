id: cogbeam_transmitter
label: Cognitive Transmitter
category: '[Cognitive Beamforming]/Transmitter'
flags: [python]

parameters:
@parameters@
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
@asserts@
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
    cogbeam.transmitter(
        @arguments@
        timing=${timing},
        weights_port=${weights_port},
    )
  callbacks:
  @callbacks@

documentation: |-
  Listens in the first part of each frame, and sends beside the primaries in the rest. It holds a Covariance Accumulator, an EIC Estimator, a Precoder and a Transmit Gate.

  Inputs: what each antenna hears; data of unit power in any waveform, used only while sending, and turned down where it would break the limit; and the channel to our receiver if that comes as a stream or in messages.
  Outputs: what each antenna sends, sample for sample beside the inputs, and zero while listening or silent.
  Message plan: a dict of learn and length, with the index of the frame from which they hold.
  Message status: a dict for each frame, with state, reason, rank, eigenvalues, noise_db, streams, tx_power_db, leakage_bound_db and more.

  Burst Timing: on a USRP, the ID of a Burst Timing variable. The outputs then hold only timed bursts; connect the sink's async_msgs to ours.
  Weights Output: add an output with the precoder's items.
  @settings@

file_format: 1
