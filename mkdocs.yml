# The manual as a site: `./run docs` builds it in build/site.
site_name: gr-cogbeam
site_description: Cognitive beamforming for GNU Radio
site_dir: build/site
use_directory_urls: false  # so that the pages open straight from the disk
strict: true
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
hooks: [tools/site_hooks.py]  # makes index.md from the README, api.md and commands.md

theme:
  name: readthedocs
  highlightjs: false  # no page fetches anything
  navigation_depth: 2

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - install.md
      - numpy.md
      - extending.md
      - own_modulator.md
      - own_recording.md
      - first_radios.md
      - wifi_lab.md
      - silent.md
      - simulation.md
      - wifi.md
      - channels.md
      - link.md
      - testbed.md
      - studies.md
  - Explanations:
      - idea.md
      - protection.md
      - audited.md
      - wideband.md
      - receivers.md
      - calibration.md
      - replay.md
      - virtual.md
      - paper.md
      - performance.md
      - architecture.md
  - Reference:
      - glossary.md
      - examples.md
      - commands.md
      - settings.md
      - blocks.md
      - api.md
      - scenarios.md
      - studies_reference.md
      - recordings.md
      - replay_reference.md
      - link_reference.md
      - dashboard.md
      - testbed_reference.md
      - checkout.md
      - drivers.md
      - environment.md
