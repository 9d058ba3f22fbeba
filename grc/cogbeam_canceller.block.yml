id: cogbeam_canceller
label: Canceller
category: '[Cognitive Beamforming]/Link'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '3'
- id: frame
  label: Frame
  dtype: real
  default: '5000'
- id: quiet
  label: Quiet
  dtype: real
  default: '1000'
- id: taps
  label: Taps
  dtype: int
  default: '7'
- id: start
  label: Start
  dtype: raw
  default: None
  hide: ${ 'part' if start is None else 'none' }

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- label: out
  domain: stream
  dtype: complex
- domain: message
  id: status
  optional: true

asserts:
- ${ 2 <= antennas <= 16 }
- ${ 1 <= taps <= 65 }
- ${ max(16 * antennas * taps, 256) <= min(quiet, frame - quiet) }
- ${ start is None or start >= 0 }

templates:
  imports: from gnuradio import cogbeam
  make: cogbeam.canceller(${antennas}, ${frame}, ${quiet}, taps=${taps}, start=${start})

documentation: |-
  Removes the primaries for any demodulator. It learns them while the Cognitive Transmitter listens, and puts out the one beam in which that transmitter is clearest. See docs/reference/link.md.

  Inputs: what each antenna hears, at any level.
  Output: a sample for each input sample, a frame at a time. Interference plus noise has unit power in it, so put an AGC before a demodulator that needs a level.
  Message status: a dict for each frame, with start and sinr_db.

  Antennas: 2 to 16. Each strong primary stream takes one, and one must be left.
  Frame: the transmitter's, in samples.
  Quiet: samples of silence before each burst: the transmitter's Guard, Learn and Gap together.
  Taps: of the filter on each antenna. They must span the primaries' echoes. 1 adds no echoes of its own, but cancels only in a flat channel.
  Start: the sample at which a quiet time starts. None finds it, and follows it.

file_format: 1
