# The manual as a site: `./run docs` builds it in build/site.
site_name: gr-cogbeam
site_description: Cognitive beamforming for GNU Radio
site_dir: build/site
use_directory_urls: false  # so that the pages open straight from the disk
strict: true
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
hooks: [tools/site_hooks.py]  # makes index.md from the README, and the generated reference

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
      - how-to/install.md
      - how-to/flowgraph.md
      - how-to/simulate.md
      - how-to/extending.md
      - how-to/recording.md
      - how-to/radios.md
      - how-to/link.md
      - how-to/silent.md
  - Explanations:
      - explanation/idea.md
      - explanation/protection.md
      - explanation/audited.md
      - explanation/receivers.md
      - explanation/calibration.md
      - explanation/architecture.md
  - Reference:
      - reference/settings.md
      - reference/blocks.md
      - reference/scenarios.md
      - reference/recordings.md
      - reference/testbed.md
      - reference/link.md
      - reference/measurements.md
      - reference/glossary.md
      - reference/commands.md
      - reference/api.md
      - reference/grc.md
      - reference/defaults.md
      - reference/examples.md
