id: cogbeam_recording_source
label: Recording Source
category: '[Cognitive Beamforming]/Recordings'
flags: [python]

parameters:
- id: file
  label: File
  dtype: file_open
- id: more_files
  label: Further Files
  dtype: raw
  default: '[]'
  hide: ${ 'none' if more_files else 'part' }
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
- id: sample_format
  label: Raw Format
  dtype: enum
  default: None
  options: [None, "'cf32'", "'cf64'", "'sc16'", "'sc8'", "'cu8'"]
  option_labels: [From the suffix, cf32 (File Sink), cf64, sc16 (UHD), sc8, cu8]
  hide: part
- id: layout
  label: Raw Layout
  dtype: enum
  default: "'interleaved'"
  options: ["'interleaved'", "'planar'"]
  option_labels: [Interleaved, Planar]
  hide: part
- id: by_position
  label: Align Files
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [By their metadata, By position]
  hide: part
- id: in_sequence
  label: Files Are Parts
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [If their times say so, 'Yes']
  hide: part
- id: variable
  label: Array Name
  dtype: string
  default: ''
  hide: part
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ 2 <= antennas <= 64 }
- ${ isinstance(more_files, (list, tuple)) }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    cogbeam.recording_source(
        [${file}, *${more_files}],
        ${antennas},
        sample_format=${sample_format},
        variable=${variable},
        repeat=${repeat},
        layout=${layout},
        by_position=${by_position},
        in_sequence=${in_sequence},
    )

documentation: |-
  Plays a recording of an antenna array: SigMF (a pair of files, a collection or an archive), WAV, File Meta Sink, KrakenSDR, raw files, .npy, .npz or .mat. Integers are scaled to a full scale of 1. It does not throttle.

  Outputs: one stream for each antenna. Output 0 has the tag cogbeam_gap on the first sample after lost samples, a retune, a repeat, or a restart of the flowgraph.

  File: the recording, or the file of its first antenna.
  Further Files: a list of the files of the other antennas or of later parts, such as ['rx1.cf32', 'rx2.cf32'].
  Antennas: must match the recording. A single raw file is taken to hold this many.
  Raw Format: the sample type of raw files whose suffix, such as .dat, does not give it.
  Raw Layout: whether a single raw file holds a sample of each antenna in turn, or (planar) all of one antenna and then the next.
  Align Files: by the sample indices or time stamps that they carry, or by position, as if all began together.
  Files Are Parts: join the files one after another, in this order, even if they give no times.
  Array Name: the array to read, such as capture.iq, when a .npz or .mat file holds several that fit.

file_format: 1
