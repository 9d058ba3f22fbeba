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
@asserts@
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
        @arguments@
    % endif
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

  Scenario: the ID of a Scenario variable. The block then takes its settings from that scenario's section transmitter, and hides its own, except those that say how it is connected. Without one it ignores any scenario in the flowgraph.
  Burst Timing: on a USRP, the ID of a Burst Timing variable. The outputs then hold only timed bursts; connect the sink's async_msgs to ours.
  Weights Output: add an output with the precoder's items.
  @settings@

file_format: 1
