# A primary that sends a recording, in a loop. Name a capture of your own in place of this one:
#   --set "primaries.recording={file: lte.cu8, sample_rate_hz: 1.92M}"
version: 2
transmitter: {frame: 10 ms, learn: 2 ms, primary_power_db: 20}
channel: {fading: fixed}

primaries:
  - recording: {file: site.sigmf-meta}
