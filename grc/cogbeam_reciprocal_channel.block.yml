id: cogbeam_reciprocal_channel
label: Reciprocal Channel
category: '[Cognitive Beamforming]/Simulation'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
- id: direction
  label: Direction
  dtype: enum
  default: to_array
  options: [to_array, to_primaries, to_receiver]
  option_labels: [Primaries to array, Array to primaries, Array to receiver]
- id: background
  label: Noise and Primaries
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if direction == 'to_receiver' else 'all' }
- id: nulls
  label: Nulls
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['Off', 'On']
  hide: ${ 'none' if direction == 'to_primaries' else 'all' }

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ scenario.primary_antennas if direction == 'to_array' else scenario.antennas }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ scenario.antennas if direction == 'to_array' else scenario.primary_antennas if direction == 'to_primaries' else scenario.receiver.antennas }

asserts:
- ${ hasattr(scenario, 'primary_antennas') }

templates:
  imports: from gnuradio import cogbeam
  make: cogbeam.reciprocal_channel(${scenario}, '${direction}', background=${background}, nulls=${nulls})
  callbacks:  # with a space before each dot, for the reason in tools/generate.py
  - cogbeam.try_set(self.${id}.set_nulls, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(nulls))})

documentation: |-
  One direction of the scenario's MIMO channels. A flowgraph cannot hold a stream cycle, so each direction is a block; blocks with the same scenario agree on every channel.

  Inputs and outputs: one stream for each antenna at that end.

  Scenario: the ID of a Scenario variable.
  Direction:
    Primaries to array: what the transmitter hears, with the array's noise and flaws.
    Array to primaries: the transpose of that channel, without noise, for a Leakage Meter.
    Array to receiver: the secondary channel, for a Rate Meter or a receiver.
  Noise and Primaries: add them at the secondary receiver. Leave it off in front of a Rate Meter.
  Nulls: while off, what is sent reaches the primaries at the same power but without its nulls. It can change while running.

file_format: 1
