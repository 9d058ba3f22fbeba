id: cogbeam_recording_sink
label: Recording Sink
category: '[Cognitive Beamforming]/Recordings'
flags: [python]

parameters:
- id: file
  label: File
  dtype: file_save
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
- id: sample_rate_hz
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
- id: frequency_hz
  label: Frequency (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if frequency_hz else 'part' }
- id: description
  label: Description
  dtype: string
  default: ''
  hide: part

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ 1 <= antennas <= 64 }
- ${ sample_rate_hz >= 0 }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.recording_sink(
        ${file},
        ${antennas},
        sample_rate_hz=${sample_rate_hz},
        frequency_hz=${frequency_hz},
        description=${description},
    )

documentation: |-
  Saves the streams of an antenna array, for Recording Source and `cogbeam replay`. What has been recorded can be opened at any moment, even after a kill. An earlier recording of the same name is replaced only when the flowgraph stops or is locked; until then the new one is called NAME.unfinished. If the flowgraph starts again, the recording goes on after a gap.

  Inputs: one stream for each antenna. On input 0, a tag cogbeam_gap, an rx_time that shows lost samples or an rx_freq that shows a retune starts a new SigMF capture, so a USRP's overflows are kept as gaps.

  File: a name that ends in .npy gives complex64 [antenna, time]. Any other is the prefix of a .sigmf-meta and a .sigmf-data file.
  Sample Rate, Frequency, Description: go into the SigMF metadata. Zero or empty leaves one out, unless the tags rx_rate and rx_freq give it.

file_format: 1
