id: cogbeam_calibration_reference
label: Calibration Reference
category: '[Cognitive Beamforming]/Radio'
flags: [python]

parameters:
- id: sample_rate_hz
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
- id: noise_db
  label: Noise Floor (dB)
  dtype: real
  default: '-80'
- id: primary_power_db
  label: Primary Power (dB)
  dtype: real
  default: '-15'
- id: primary_duty
  label: Primary Duty
  dtype: real
  default: '0.1'
- id: limit_db
  label: Limit (dB)
  dtype: real
  default: '-10'
- id: tx_carrier_db
  label: Carrier (dB)
  dtype: raw
  default: None
  hide: part
- id: channels
  label: Sink Channels
  dtype: int
  default: '1'
  hide: part
- id: lead_s
  label: Lead (s)
  dtype: real
  default: '0.005'
  hide: part
- id: control_delay_s
  label: Control Delay (s)
  dtype: real
  default: '0.005'
  hide: part
- id: transmit
  label: Transmit
  dtype: raw
  default: 'False'
  hide: ${ 'none' if bench is None else 'part' }
- id: bench
  label: Virtual Bench
  dtype: raw
  default: None
  hide: ${ 'part' if bench is None else 'none' }

inputs:
- label: in
  domain: stream
  dtype: complex
- domain: message
  id: control

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ channels }
- domain: message
  id: control
- domain: message
  id: command
  optional: true

asserts:
- ${ sample_rate_hz >= 1 }
- ${ 0 < primary_duty <= 1 }
- ${ 1 <= channels <= 64 }
- ${ 0 <= lead_s <= 1 }
- ${ 0 <= control_delay_s <= 0.5 }
- ${ isinstance(transmit, bool) }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.calibration_reference(
        ${sample_rate_hz},
        ${noise_db},
        ${primary_power_db},
        primary_duty=${primary_duty},
        limit_db=${limit_db},
        tx_carrier_db=${tx_carrier_db},
        channels=${channels},
        lead_s=${lead_s},
        control_delay_s=${control_delay_s},
        transmit=${transmit},
    % if bench() is not None:
        host=${bench}.radio('reference'),
    % endif
    )

documentation: |-
  The far end of a calibration, normally on the secondary receiver's first antenna. Asked by a Calibrator, it listens, sends a pilot at a power that is safe without a null, and reports what it hears of the array's answer.

  Input: the first channel of a USRP Source. Outputs: timed bursts for the USRP Sink of the same radio. Set the sink's TSB tag name to "burst_length", and the antenna of source and sink to TX/RX.
  Message control: to and from the Calibrator.
  Message command: connect it to the source, so that the block can ask for the radio's frequency after a retune.

  Noise Floor, Primary Power, Primary Duty, Limit: as for the transmitter, but against this radio's full scale.
  Carrier: the radio's carrier leakage in a burst, against full scale, for which the pilot leaves room.
  Sink Channels: all but the first get zeros. A B210 needs as many as its source has.
  Lead: how far ahead a burst is dated.
  Control Delay: the longest that a message takes to the other radio.
  Transmit: must be True on a real radio. You need the right to send in the band.
  Virtual Bench: the ID of a Virtual Bench if the radio is virtual, else None.

file_format: 1
