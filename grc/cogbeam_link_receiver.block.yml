id: cogbeam_link_receiver
label: Link Receiver
category: '[Cognitive Beamforming]/Link'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '3'
- id: quiet
  label: Quiet
  dtype: real
  default: '10000'
- id: link_id
  label: Link ID
  dtype: int
  default: '0'
  hide: ${ 'none' if link_id else 'part' }
- id: lockstep
  label: Lockstep
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if lockstep else 'part' }
- id: subcarriers
  label: Subcarriers
  dtype: int
  default: '512'
  hide: part
- id: prefix
  label: Prefix
  dtype: real
  default: '32'
  hide: part
- id: bandwidth
  label: Bandwidth
  dtype: real
  default: '0.8'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- domain: message
  id: pdus
  optional: true
- domain: message
  id: feedback
  optional: ${ not lockstep }
- domain: message
  id: status
  optional: true

asserts:
- ${ 1 <= antennas <= 16 }
- ${ 3 * prefix + 32 * antennas <= quiet <= 4194304 }
- ${ 0 <= link_id <= 65535 }
- ${ subcarriers in (128, 256, 512, 1024, 2048, 4096) }
- ${ 16 <= prefix <= subcarriers // 4 }
- ${ 0.4 <= bandwidth <= 0.95 }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.link_receiver(
        ${antennas},
        ${quiet},
        link_id=${link_id},
        lockstep=${lockstep},
        subcarriers=${subcarriers},
        prefix=${prefix},
        bandwidth=${bandwidth},
    )

documentation: |-
  Receives the packets of a Link Transmitter. It finds bursts, timing and frequency offset from its samples alone, and cancels the primaries with what it hears while the transmitter listens. See docs/reference/link.md.

  Inputs: what each antenna hears, at the transmitter's sample rate and at any level.
  Message pdus: each packet once, when it is whole and its CRCs are right. A packet that had to be sent again comes late; its number is in the metadata, as packet.
  Message feedback: a PDU for each burst. Connect it to the Link Transmitter, directly or through ZeroMQ message blocks.
  Message status: a dict for each burst, with burst, start, frequency, rates, sinr_db, cells and cells_corrupt.

  Antennas: 1 to 16. Each strong primary stream takes one.
  Quiet: samples of silence before each burst: the transmitter's Guard, Learn and Gap together.
  Link ID, Lockstep, Subcarriers, Prefix, Bandwidth: the same as in the Link Transmitter.

file_format: 1
