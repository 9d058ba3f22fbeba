id: cogbeam_channel_feedback
label: Channel Feedback
category: '[Cognitive Beamforming]/Simulation'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario

outputs:
- domain: stream
  dtype: complex
  vlen: ${ scenario.taps * scenario.receiver.antennas * scenario.antennas }

asserts:
- ${ hasattr(scenario, 'primary_antennas') }

templates:
  imports: from gnuradio import cogbeam
  make: cogbeam.channel_feedback(${scenario})

documentation: |-
  Tells the transmitter the true channel to its own receiver, as the paper assumes. It says nothing about the primaries.

  Output: one vector a frame, [tap, receive antenna, antenna]. Connect it to the channel input of a transmitter whose channel source is the stream, with scenario.receiver.antennas receive antennas and scenario.taps taps.

  Scenario: the ID of a Scenario variable.

file_format: 1
