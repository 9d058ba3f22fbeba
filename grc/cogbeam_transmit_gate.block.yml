# Made by tools/generate.py from python/cogbeam/settings/transmitter.py
# and tools/grc/transmit_gate.yml. Edit those.
id: cogbeam_transmit_gate
label: Transmit Gate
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
- id: length_tag
  label: Length Tag
  dtype: raw
  default: None
  hide: none
- id: packet_power_db
  label: Packet Power (dB)
  dtype: raw
  default: None
  hide: ${ 'none' if packet_power_db is not None else 'part' }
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

inputs:
- label: weights
  domain: stream
  dtype: byte
  vlen: ${ cogbeam.item_bytes('precoder', antennas, subbands) }
- label: data
  domain: stream
  dtype: complex
  multiplicity: ${ streams }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- domain: message
  id: status
  optional: true

asserts:
- ${ 2 <= antennas <= 64 }
- ${ 1 <= streams <= 64 }
- ${ packet_power_db is None or -200 <= packet_power_db <= 200 }
- ${ 1 <= subbands <= 1024 }
- ${ full_scale is None or full_scale >= 1e-12 }
- ${ subbands * antennas**2 <= 262144 }
- ${ 1 <= streams <= antennas }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.transmit_gate(
        antennas=${antennas},
        streams=${streams},
        length_tag=${length_tag},
        packet_power_db=${packet_power_db},
        subbands=${subbands},
        full_scale=${full_scale},
    )

documentation: |-
  Precodes the data in each frame's burst, and puts out zeros while listening or silent.

  Inputs: the items of a Precoder, and data of unit power in any waveform. Data is used only while sending; a stream that a frame has no use for is dropped. Data that would break the limit is turned down.
  Outputs: what each antenna sends, sample for sample beside the accumulator's inputs.
  Message status: a dict for each frame, with state, reason, rank, eigenvalues, noise_db, streams, tx_power_db, leakage_bound_db and more.

  Antennas: Antennas in the array.
  Streams: The most data streams to send.
  Length Tag: The tag that gives each packet's length in samples, such as 'packet_len'. A burst then carries only whole packets, with their tags.
  Packet Power (dB): With a length tag or in the link, packets wait while a burst would have less power than this. None holds them only through a quiet start.
  Sub-bands: 1 for a flat channel. With more, each slice of the band has a null of its own, and the precoder is a filter.
  Full Scale: The level of I and Q at which the radio clips, such as 1.0 on a USRP. A window that reaches it is silent, and no burst exceeds it.

file_format: 1
