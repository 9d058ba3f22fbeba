id: cogbeam_virtual_usrp_sink
label: Virtual USRP Sink
category: '[Cognitive Beamforming]/Virtual Radio'
flags: [python]

parameters:
- id: bench
  label: Virtual Bench
  dtype: raw
  default: bench
  hide: part
- id: radio
  label: Radio
  dtype: enum
  default: array
  options: [array, reference, primary]
  option_labels: [Array, Reference, Primary]
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: part
- id: frequency_hz
  label: Frequency (Hz)
  dtype: real
  default: 2.45e9
- id: gain_db
  label: Gain (dB)
  dtype: real
  default: '0'

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ channels }
- domain: message
  id: command
  optional: true

outputs:
- domain: message
  id: async_msgs
  optional: true
- domain: message
  id: reading
  optional: true
  hide: ${ radio != 'array' }

asserts:
- ${ bench is not None }
- ${ 1 <= channels <= 64 }
- ${ frequency_hz > 0 }
- ${ gain_db >= 0 }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.virtual_usrp_sink(${bench}, '${radio}', ${channels})
    % for channel in range(channels()):
    self.${id}.set_antenna('TX/RX', ${channel})
    % endfor
    self.${id}.set_all(${frequency_hz}, ${gain_db})
  callbacks:  # with a space before each dot, for the reason in tools/generate.py
  - cogbeam.try_set(self.${id}.set_all, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(frequency_hz))}, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(gain_db))})

documentation: |-
  Stands in for a UHD USRP Sink whose TSB tag name is "burst_length". It sends timed bursts into the air of a Virtual Bench, through 16-bit converters and chains of random gain, phase and delay. A late packet is dropped, and samples outside a burst are too.

  Message async_msgs: burst_ack, time_error and underflow, as from gr-uhd.
  Message reading: on the array, each frame's true leakage_db and null_depth_db at the primaries.
  Message command: freq, gain, antenna and tag, with chan, time and direction.

  Frequency, Gain: of all channels. Each can change while running, which gives the chains new phases.

file_format: 1
