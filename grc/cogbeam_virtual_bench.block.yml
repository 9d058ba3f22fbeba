id: cogbeam_virtual_bench
label: Virtual Bench
category: '[Cognitive Beamforming]/Virtual Radio'
flags: [show_id, python]

parameters:
- id: sample_rate_hz
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
- id: frame
  label: Frame
  dtype: real
  default: '10000'
- id: duration_s
  label: Duration (s)
  dtype: raw
  default: None
  hide: ${ 'part' if duration_s is None else 'none' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: profile
  label: Model
  dtype: enum
  default: x410
  options: [b210, x310, n310, x410]
  option_labels: [B210, X310, N310, X410]
- id: receive_antennas
  label: Receive Antennas
  dtype: int
  default: '1'
  hide: part
- id: settings
  label: More Settings
  dtype: raw
  default: '{}'
  hide: ${ 'none' if settings else 'part' }
# The real object is made only when the flowgraph runs.
value: ${ 'bench' }

asserts:
- ${ sample_rate_hz >= 1000 }
- ${ 2 <= antennas <= 64 }
- ${ frame >= 2 }
- ${ duration_s is None or duration_s >= 0 }
- ${ seed >= 0 }
- ${ receive_antennas >= 1 }
- ${ isinstance(settings, dict) }

templates:
  imports: from gnuradio import cogbeam
  var_make: |-
    self.${id} = ${id} = cogbeam.VirtualBench(
        ${sample_rate_hz},
        ${antennas},
        ${frame},
        ${duration_s},
        {'seed': ${seed}, 'profile': '${profile}', **${settings}},
        receive_antennas=${receive_antennas},
    )

documentation: |-
  A variable that holds three virtual USRPs (array, reference and primary), the air between them and a primary link. Time is simulated: it waits for the blocks, so no throttle is needed and a slow computer changes nothing. Give its ID to the virtual sources and sinks, and to each block that has a Virtual Bench parameter.

  At gains of 0 dB, each radio's noise floor is -80 dB, and the primaries send at -15 dB of full scale with a duty of 0.3.

  Antennas: the array's.
  Frame: the transmitter's, by which the meters measure.
  Duration: when the sources end; None for never.
  Model: B210 and X310 have two channels; for more X310s, set {'boards': 2}.
  Receive Antennas: the reference's.
  More Settings: a dict like the `virtual` section in docs/reference/testbed.md. {'flaws': {'of_model': True}} gives the chains the distortion of their model.

file_format: 1
