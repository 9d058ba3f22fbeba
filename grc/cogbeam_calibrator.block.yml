id: cogbeam_calibrator
label: Calibrator
category: '[Cognitive Beamforming]/Radio'
flags: [python]

parameters:
- id: timing
  label: Burst Timing
  dtype: raw
  default: timing
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
- id: noise_db
  label: Noise Floor (dB)
  dtype: real
  default: '-80'
- id: source_id
  label: Source ID
  dtype: string
  default: ''
- id: sink_id
  label: Sink ID
  dtype: string
  default: ''
- id: interval_s
  label: Interval (s)
  dtype: real
  default: '10'
- id: file
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if file else 'part' }
- id: target_db
  label: Target (dB)
  dtype: real
  default: '-45'
  hide: part
- id: most_rounds
  label: Most Rounds
  dtype: int
  default: '8'
  hide: part
- id: phase_drift
  label: Drift (deg/s)
  dtype: real
  default: '0.05'
  hide: part
- id: timeout_s
  label: Timeout (s)
  dtype: real
  default: '0.5'
  hide: part
- id: control_delay_s
  label: Control Delay (s)
  dtype: real
  default: '0.005'
  hide: part
- id: check_every
  label: Check Every
  dtype: raw
  default: None
- id: charge_flaws
  label: Charge Flaws
  dtype: bool
  default: 'False'
- id: integrate
  label: Integrate
  dtype: int
  default: '1'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- domain: message
  id: control
- domain: message
  id: command
  optional: true

outputs:
- domain: message
  id: control
- domain: message
  id: command
  optional: true

asserts:
- ${ timing is not None }
- ${ 2 <= antennas <= 64 }
- ${ source_id.isidentifier() and sink_id.isidentifier() }
- ${ interval_s >= 0.001 }
- ${ most_rounds >= 2 }
- ${ phase_drift >= 0 }
- ${ 1 <= integrate <= 1000 }
- ${ check_every is None or check_every >= 1 }
- ${ 0.001 <= timeout_s <= 60 }
- ${ 0 <= control_delay_s <= 0.5 }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.calibrator(
        ${timing},
        ${antennas},
        ${noise_db},
        interval_s=${interval_s},
        file=${file},
        target_db=${target_db},
        most_rounds=${most_rounds},
        phase_drift=${phase_drift},
        timeout_s=${timeout_s},
        control_delay_s=${control_delay_s},
        check_every=${check_every},
        charge_flaws=${charge_flaws},
        integrate=${integrate},
    % if source_id().isidentifier() and sink_id().isidentifier():
        radio=lambda: (self.${source_id()}, self.${sink_id()}),
    % endif
    )

documentation: |-
  Measures each antenna's receive chain against its transmit chain, by an exchange of pilots with a Calibration Reference: at the start, at an interval, and after each change to the radio. The transmitter that shares its Burst Timing sends no data without a calibration. Pilots go out through that transmitter, at a power that is safe without a null.

  Inputs: the array's USRP Source.
  Message control: to and from the reference, directly or through a Control Link.
  Message command: gr-uhd commands for the array. Connect the output to both source and sink; a command is passed on once the last burst has ended. A variable that retunes the USRP blocks directly is noticed too, but a burst that the radio already holds then goes out without its null.

  Noise Floor: the array's, against full scale.
  Source ID, Sink ID: the array's USRP blocks, whose frequency and gains are checked in each frame.
  Interval: how long a calibration is used.
  File: from `cogbeam calibrate`. It is used if one exchange bears it out.
  Check Every: after this many frames, no data goes out until an exchange has borne the calibration out, so a jump of phase spoils no more bursts. Give 25 on a real radio; None never checks.
  Charge Flaws: count the distortion, carrier and noise of the radio's model against the leakage limit, and take the transmit images out. Turn it on for a real radio.
  Integrate: where the pilots are weak, up to this many exchanges are added into one round. 32 serves a reference that is 10 dB louder than the primaries.
  Target, Most Rounds: rounds are averaged until the error is this low, or this many are done.
  Drift: how fast the chains' phases may move apart. It is added to the error.
  Timeout: how long to wait for the reference.
  Control Delay: the longest that a message takes to the other radio.

file_format: 1
