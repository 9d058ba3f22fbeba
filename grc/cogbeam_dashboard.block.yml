id: cogbeam_dashboard
label: QT GUI Cognitive Dashboard
category: '[Cognitive Beamforming]/Transmitter'
flags: [python]

parameters:
- id: block_ids
  label: Block IDs
  dtype: string
  default: ''
- id: array
  label: Array
  dtype: string
  default: ''
  hide: ${ 'none' if array else 'part' }
- id: bearings_deg
  label: Marks (degrees)
  dtype: real_vector
  default: '[]'
  hide: part
- id: sample_rate_hz
  label: Sample Rate (Hz)
  dtype: real
  default: '0'
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: status
- domain: message
  id: leakage
  optional: true
- domain: message
  id: rate
  optional: true

asserts:
- ${ all(map(str.isidentifier, block_ids.replace(',', ' ').split())) }
- ${ bool(block_ids) or not array }
- ${ sample_rate_hz >= 0 }

templates:
  imports: from gnuradio import cogbeam
  make: |-
    <% names = [name for name in block_ids().replace(',', ' ').split() if name.isidentifier()] %>\
    cogbeam.dashboard(
        [${', '.join('self.' + name for name in names)}],
        array=${array},
        bearings_deg=${bearings_deg},
        sample_rate_hz=${sample_rate_hz},
    )
    ${gui_hint() % 'self.{}.widget'.format(id)}
    self.resize(self.size().expandedTo(self.${id}.widget.sizeHint() * 1.06))

documentation: |-
  Shows the listen and send timeline, the eigenvalues, the beam pattern, leakage against the limit, rate, learning time, and the reason when silent. Its controls change power, limit and learning time while running. It has no stream ports, and draws in a process of its own.

  Message status: from a Cognitive Transmitter or a Transmit Gate.
  Messages leakage and rate: from the meters of a simulation.

  Block IDs: the blocks to steer, with commas between: a Cognitive Transmitter, or a Precoder and a Covariance Accumulator. Add the Reciprocal Channel to the primaries for a switch that turns the nulls off. Without IDs there are no controls, limit or beam pattern. View > Show All Block IDs shows them.
  Array: the antennas' places in wavelengths, for the beam pattern: line:0.5, circle:0.5, or X,Y;X,Y;...
  Marks: bearings to mark in the pattern, such as those of known primaries.
  Sample Rate: for a timeline in milliseconds; 0 counts samples.

file_format: 1
