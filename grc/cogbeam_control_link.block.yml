id: cogbeam_control_link
label: Control Link
category: '[Cognitive Beamforming]/Radio'
flags: [python]

parameters:
- id: end
  label: This End
  dtype: enum
  default: array
  options: [array, reference]
  option_labels: [Array, Reference]
- id: requests
  label: Requests
  dtype: string
  default: tcp://127.0.0.1:50701
- id: replies
  label: Replies
  dtype: string
  default: tcp://127.0.0.1:50702
- id: key_file
  label: Keys
  dtype: file_open
  default: ''

inputs:
- domain: message
  id: control

outputs:
- domain: message
  id: control

templates:
  imports: from gnuradio import cogbeam
  make: cogbeam.control_link('${end}', ${requests}, ${replies}, keys=${key_file})

documentation: |-
  Carries the messages of a calibration between two computers, through ZeroMQ. It bounds their size and rate, and with keys it lets nobody else read or send them.

  Message control: to and from the Calibrator or the Calibration Reference on this computer.

  This End: which of the two is here.
  Requests, Replies: two addresses on the reference's computer, the same at both ends. Start that one first.
  Keys: a file from `cogbeam keys`, the same on both computers. Addresses off loopback need it.

file_format: 1
