title: gr-cogbeam
brief: Cognitive beamforming, which learns a primary link blindly and sends in its null space
tags:
  - sdr
  - beamforming
  - mimo
  - cognitive radio
  - spectrum sharing
author:
  - The gr-cogbeam contributors
copyright_owner:
  - The gr-cogbeam contributors
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
dependencies:
  - gnuradio
  - numpy
  - scipy
description: |-
  A multi-antenna secondary radio listens to a TDD primary link, estimates the effective
  interference channel from the sample covariance, and precodes its own bursts so that they stay
  under a leakage limit at the primary's receivers. The method is that of Zhang, Gao and Liang,
  "Cognitive Beamforming Made Practical". The module holds the blocks, a simulator, a replay of
  recordings and a Qt dashboard, all in Python.
