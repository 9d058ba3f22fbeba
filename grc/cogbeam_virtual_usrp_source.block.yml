id: cogbeam_virtual_usrp_source
label: Virtual USRP Source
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
- domain: message
  id: command
  optional: true

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ channels }
- domain: message
  id: async_msgs
  optional: true

asserts:
- ${ bench is not None }
- ${ 1 <= channels <= 64 }
- ${ frequency_hz > 0 }
- ${ gain_db >= 0 }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.virtual_usrp_source(${bench}, '${radio}', ${channels})
    % for channel in range(channels()):
    self.${id}.set_antenna('TX/RX', ${channel})
    % endfor
    self.${id}.set_all(${frequency_hz}, ${gain_db})
  callbacks:  # with a space before each dot, for the reason in tools/generate.py
  - cogbeam.try_set(self.${id}.set_all, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(frequency_hz))}, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(gain_db))})

documentation: |-
  Stands in for a UHD USRP Source on the TX/RX port. It gives what one radio of a Virtual Bench hears, with gr-uhd's rx_time, rx_rate and rx_freq tags, a DC offset and 16-bit clipping. It is deaf while its radio sends.

  Message async_msgs: overflows, as from gr-uhd.
  Message command: freq, gain, antenna and tag, with chan, time and direction.

  Frequency, Gain: of all channels. Each can change while running, which gives the chains new phases.

file_format: 1
