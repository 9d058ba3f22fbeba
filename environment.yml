# GNU Radio from conda-forge, with what gr-cogbeam needs beside it. See docs/how-to/install.md.
name: cogbeam
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gnuradio=3.10.12
  - numpy=2
  # GNU Radio's displays use Qt 5. Later builds of Qwt use Qt 6, and abort any flowgraph with one.
  - qwt=6.3.0=*_0
  - h5py
  - matplotlib-base
  - numba
  - pip
  - pyqtgraph
  - pyyaml
  - pyzmq
  - scipy
  - tqdm
