id: cogbeam_link_transmitter
label: Link Transmitter
category: '[Cognitive Beamforming]/Link'
flags: [python]

parameters:
@parameters@
- id: timing
  label: Burst Timing
  dtype: raw
  default: None
  hide: ${ 'part' if timing is None else 'none' }
- id: settings
  label: Other Settings
  dtype: raw
  default: '{}'
  hide: ${ 'none' if settings else 'part' }
- id: streams
  label: Streams
  category: Link
  dtype: int
  default: '2'
- id: code
  label: Code
  category: Link
  dtype: enum
  default: convolutional
  options: [convolutional, ldpc]
  option_labels: [Convolutional, LDPC]
- id: rate
  label: Rate
  category: Link
  dtype: string
  default: auto
  options: [auto, bpsk-1/2, qpsk-1/2, qpsk-2/3, qpsk-3/4, qpsk-5/6, 16qam-1/2, 16qam-3/5,
    16qam-2/3, 16qam-3/4, 16qam-5/6, 64qam-3/5, 64qam-2/3, 64qam-3/4, 64qam-5/6,
    qpsk-3/5, qpsk-6/7, 16qam-12/17, 16qam-4/5, 16qam-6/7, 64qam-12/17, 64qam-24/31, 64qam-4/5,
    64qam-24/29, 64qam-6/7, 256qam-2/3, 256qam-12/17, 256qam-3/4, 256qam-24/31, 256qam-4/5,
    256qam-24/29, 256qam-6/7, 256qam-8/9, 256qam-12/13]
- id: retries
  label: Retries
  category: Link
  dtype: int
  default: '16'
  hide: part
- id: queue_packets
  label: Queue (packets)
  category: Link
  dtype: int
  default: '1024'
  hide: part
- id: feedback_frames
  label: Feedback Age (frames)
  category: Link
  dtype: int
  default: '16'
  hide: part
- id: link_id
  label: Link ID
  category: Link
  dtype: int
  default: '0'
  hide: ${ 'none' if link_id else 'part' }
- id: lockstep
  label: Lockstep
  category: Link
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if lockstep else 'part' }
- id: subcarriers
  label: Subcarriers
  category: Link
  dtype: int
  default: '512'
  hide: part
- id: prefix
  label: Prefix
  category: Link
  dtype: real
  default: '32'
  hide: part
- id: bandwidth
  label: Bandwidth
  category: Link
  dtype: real
  default: '0.8'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- domain: message
  id: pdus
- domain: message
  id: feedback
  optional: ${ not lockstep }
- domain: message
  id: async_msgs
  optional: true
  hide: ${ timing is None }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- domain: message
  id: status
  optional: true

asserts:
@asserts@
- ${ learn == 'auto' or learn >= antennas * subbands }
- ${ gap >= 0 and guard >= 0 }
- ${ learn == 'auto' or learn + gap + guard + subbands < frame }
- ${ isinstance(settings, dict) }
- ${ 1 <= streams <= min(antennas, 4) }
- ${ retries >= 0 }
- ${ queue_packets >= 1 }
- ${ feedback_frames >= 1 }
- ${ 0 <= link_id <= 65535 }
- ${ subcarriers in (128, 256, 512, 1024, 2048, 4096) }
- ${ 16 <= prefix <= subcarriers // 4 }
- ${ 0.4 <= bandwidth <= 0.95 }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.link_transmitter(
        @arguments@
        timing=${timing},
        streams=${streams},
        code='${code}',
        rate=${rate},
        retries=${retries},
        queue_packets=${queue_packets},
        feedback_frames=${feedback_frames},
        link_id=${link_id},
        lockstep=${lockstep},
        subcarriers=${subcarriers},
        prefix=${prefix},
        bandwidth=${bandwidth},
        **${settings},
    )
  callbacks:
  @callbacks@
  - cogbeam.try_set(self.${id}.set_rate, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(rate))})

documentation: |-
  Sends packets through the nulls: a Cognitive Transmitter with a MIMO-OFDM modem for its data. It measures the channel to its Link Receiver, adapts streams, modulation and code rate to it, and sends again what was lost. See docs/reference/link.md.

  Inputs: what each antenna hears.
  Outputs: what each antenna sends.
  Message pdus: packets of up to 65,535 bytes.
  Message feedback: from the Link Receiver, directly or through ZeroMQ message blocks. Without it, set a fixed Rate and 0 Retries.
  Message status: the Cognitive Transmitter's, a dict for each frame.

  Other Settings: any further arguments of cogbeam.transmitter, such as {'risk': 0.001}.
  With Learn 'auto', the window is at least a twentieth of the frame, or min_learn in Other Settings. The Link Receiver's Quiet must count that least window.
  Streams: the most that carry data, up to 4 and the receiver's antennas.
  Code: LDPC carries about 45% more. The Link Receiver decodes both, but without Numba it is slow at LDPC.
  Rate*: auto, or a fixed modulation and code rate that the Code has.
  Retries: how often a lost part of a packet is sent again.
  Queue: the most packets that wait. More are dropped and counted.
  Feedback Age: after this many frames without feedback, the power is spread evenly and the rate is the slowest.
  Link ID: tells this link from others.
  Lockstep: for simulations only. Wait for the receiver before each frame, as time would on the air.
  Subcarriers, Prefix, Bandwidth: the OFDM symbol, and the share of the band that it fills.
  Those last five must be the same in the Link Receiver. The frame must leave about 12,000 samples to send in.

  @settings@

file_format: 1
