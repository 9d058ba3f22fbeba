id: cogbeam_burst_timing
label: Burst Timing
category: '[Cognitive Beamforming]/Radio'
flags: [show_id, python]

parameters:
- id: sample_rate_hz
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
- id: lead_s
  label: Lead (s)
  dtype: real
  default: '0.001'
- id: settle_s
  label: Settling (s)
  dtype: real
  default: '0.1'
  hide: part
- id: early_start
  label: Early Start
  dtype: bool
  default: 'False'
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
# The real object is made only when the flowgraph runs.
value: ${ 'timing' }

asserts:
- ${ sample_rate_hz >= 1 }
- ${ 1e-6 <= lead_s <= 1 }
- ${ 0 <= settle_s <= 60 }
- ${ isinstance(transmit, bool) }

templates:
  imports: from gnuradio import cogbeam
  var_make: |-
    self.${id} = ${id} = cogbeam.BurstTiming(
        ${sample_rate_hz},
        lead_s=${lead_s},
        settle_s=${settle_s},
        early_start=${early_start},
        transmit=${transmit},
    % if bench() is not None:
        host=${bench}.radio('array'),
    % endif
    )

documentation: |-
  A variable that puts a Cognitive Transmitter into burst mode, between a USRP Source and a USRP Sink. Give its ID to one transmitter and to its Calibrator. Frames then follow rx_time, and the outputs hold only bursts, tagged with tx_time and their length. Nothing has been tried on hardware.

  Set the sink's TSB tag name to "burst_length", and the antenna of source and sink to TX/RX. Connect the sink's async_msgs to the transmitter's. The transmitter needs a Gap longer than Lead, and a Guard of at least 200 samples.

  Lead: a burst is withheld unless it is ready this long before its time. It must cover the round trip between radio and host.
  Settling: how long the radio needs after a retune or a change of gain.
  Early Start: with the policy audited, fill the gap with a burst that is steered by the prediction from the window before. It cannot protect a terminal that is new in the latest window.
  Transmit: must be True on a real radio. You need the right to send in the band.
  Virtual Bench: the ID of a Virtual Bench if the radio is virtual, else None.

file_format: 1
