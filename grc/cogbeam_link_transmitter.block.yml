# Made by tools/generate.py from python/cogbeam/settings/transmitter.py
# and tools/grc/link_transmitter.yml. Edit those.
id: cogbeam_link_transmitter
label: Link Transmitter
category: '[Cognitive Beamforming]/Link'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
  hide: none
- id: frame
  label: Frame
  dtype: real
  default: '60000'
  hide: none
- id: learn
  label: Learn
  dtype: raw
  default: '10000'
  hide: none
- id: subbands
  label: Sub-bands
  dtype: int
  default: '64'
  hide: ${ 'none' if subbands != 1 else 'part' }
- id: gap
  label: Gap
  dtype: real
  default: '0'
  hide: ${ 'none' if gap != 0 else 'part' }
- id: guard
  label: Guard
  dtype: real
  default: '0'
  hide: ${ 'none' if guard != 0 else 'part' }
- id: noise_db
  label: Noise Floor (dB)
  category: Estimator
  dtype: raw
  default: None
  hide: none
- id: policy
  label: Policy
  category: Protection
  dtype: enum
  default: audited
  options:
  - guarded
  - strict
  - paper
  - audited
  - own
  hide: none
- id: own_method
  label: Own Method
  dtype: raw
  default: '''method.py:Method'''
  hide: ${ 'none' if policy == 'own' else 'all' }
  category: Protection
- id: tx_power_db
  label: Power (dB)
  category: Protection
  dtype: real
  default: '0'
  hide: none
- id: limit_db
  label: Leakage Limit (dB)
  category: Protection
  dtype: real
  default: '-10'
  hide: none
- id: primary_power_db
  label: Primary Power (dB)
  category: Protection
  dtype: raw
  default: None
  hide: none
- id: primary_duty
  label: Primary Duty
  category: Protection
  dtype: real
  default: '0.1'
  hide: none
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
- ${ 2 <= antennas <= 64 }
- ${ 1 <= frame <= 1000000000 }
- ${ learn == 'auto' or learn >= 1 }
- ${ 1 <= subbands <= 1024 }
- ${ gap >= 0 }
- ${ guard >= 0 }
- ${ -200 <= tx_power_db <= 200 }
- ${ -200 <= limit_db <= 200 }
- ${ primary_power_db is None or -200 <= primary_power_db <= 200 }
- ${ 1e-06 <= primary_duty <= 1 }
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
        antennas=${antennas},
        frame=${frame},
        learn=${learn},
        subbands=${subbands},
        gap=${gap},
        guard=${guard},
        noise_db=${noise_db},
        policy=${own_method if policy == 'own' else repr(str(policy))},
        tx_power_db=${tx_power_db},
        limit_db=${limit_db},
        primary_power_db=${primary_power_db},
        primary_duty=${primary_duty},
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
  - cogbeam.try_set(self.${id}.set_noise_db, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(noise_db))})
  - cogbeam.try_set(self.${id}.set_tx_power_db, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(tx_power_db))})
  - cogbeam.try_set(self.${id}.set_limit_db, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(limit_db))})
  - cogbeam.try_set(self.${id}.set_primary_power_db, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(primary_power_db))})
  - cogbeam.try_set(self.${id}.set_primary_duty, ${__import__('re').sub(r'\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)', r'\g<0> ', str(primary_duty))})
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

  Antennas: Antennas in the array.
  Frame: Samples in a frame, which is learn, gap, burst and guard.
  Learn: Samples in the listen window. More give a deeper null, and leave less time to send. A transmitter also takes 'auto', and then chooses for the highest rate.
  Sub-bands: 1 for a flat channel. With more, each slice of the band has a null of its own, and the precoder is a filter.
  Gap: Samples between the listen window and the burst.
  Guard: Samples between the burst and the next frame.
  Noise Floor (dB)*: One level, one for each antenna, or a cogbeam.NoiseFloor. Without a floor, a frame is silent unless it shows both a primary and the noise.
  Policy: audited finds out by itself how the primaries move and pause. guarded keeps the limit if the channels are as declared and the primaries loud enough to detect; strict for any that sends, at a cost in rate. paper is a hard null, with no guarantee. A method of your own is FILE.py:CLASS, or in Python the class or an object.
  Power (dB)*: The most to send, over all antennas; 0 dB is a sample of magnitude 1.
  Leakage Limit (dB)*: The interference over noise that a primary may get.
  Primary Power (dB)*: The least power that a primary sends on a stream. None takes the first tx_power_db, or leaves the policy paper without a cap.
  Primary Duty*: The least share of a listen window in which a primary sends. The policy audited uses it only for those that are too faint to follow.

  * can change while running.

file_format: 1
