id: cogbeam_tdd_primary
label: TDD Primary
category: '[Cognitive Beamforming]/Radio'
flags: [python]

parameters:
- id: sample_rate_hz
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
- id: cycle
  label: Cycle
  dtype: real
  default: '4000'
- id: duty
  label: Duty
  dtype: real
  default: '0.3'
- id: tx_power_db
  label: Power (dB)
  dtype: real
  default: '-15'
- id: noise_db
  label: Noise Floor (dB)
  dtype: raw
  default: None
- id: guard
  label: Guard
  dtype: real
  default: '500'
  hide: part
- id: report_s
  label: Report Every (s)
  dtype: real
  default: '0.1'
  hide: part
- id: lead_s
  label: Lead (s)
  dtype: real
  default: '0.01'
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

outputs:
- label: out
  domain: stream
  dtype: complex
- domain: message
  id: reading
  optional: true

asserts:
- ${ sample_rate_hz >= 1 }
- ${ 0 < duty < 1 }
- ${ cycle * (1 - duty) - guard >= 1024 }
- ${ -200 <= tx_power_db <= 0 }
- ${ guard >= 0 }
- ${ report_s >= 1e-4 }
- ${ 1e-5 <= lead_s <= 1 }
- ${ isinstance(transmit, bool) }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.tdd_primary(
        ${sample_rate_hz},
        ${cycle},
        ${duty},
        ${tx_power_db},
        noise_db=${noise_db},
        guard=${guard},
        report_s=${report_s},
        lead_s=${lead_s},
        transmit=${transmit},
    % if bench() is not None:
        host=${bench}.radio('primary'),
    % endif
    )

documentation: |-
  A primary terminal for a testbed. It sends QPSK at the start of each cycle, and listens in the rest. It has no peer, so all that it hears above its noise floor is leakage.

  Input: a USRP Source. Output: timed bursts for the USRP Sink of the same radio. Set the sink's TSB tag name to "burst_length", and the antenna of source and sink to TX/RX.
  Message reading: a dict of leakage_db and noise_db. The leakage is a mean over all listening, the secondary's pauses included.

  Cycle: in samples. Keep it no longer than the secondary's listen window.
  Duty: the share of the cycle in which it sends.
  Power: against full scale.
  Noise Floor: against full scale. None measures it before the first burst, so start the secondary later.
  Guard: samples after a burst in which the receiver is not trusted.
  Lead: how far ahead bursts are queued.
  Transmit: must be True on a real radio. You need the right to send in the band.
  Virtual Bench: the ID of a Virtual Bench if the radio is virtual, else None.

file_format: 1
