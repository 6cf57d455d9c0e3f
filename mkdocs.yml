# The manual as a site: ./run mkdocs serve
site_name: netdiff
site_description: Diffusion and reaction on tubular networks
use_directory_urls: false # so that site/index.html opens without a server

theme:
  name: readthedocs
  highlightjs: false # it would be loaded from another site
extra_css: [site.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            docstring_section_style: list
            heading_level: 3
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Overview: index.md
  - Tutorials:
      - Search times: tutorials/search.md
      - Export of a cargo: tutorials/secretion.md
      - D from a movie: tutorials/frap-movie.md
      - D from a curve: tutorials/frap-curve.md
      - D from tracks: tutorials/tracks.md
      - Calcium release: tutorials/calcium.md
  - How to:
      - how-to/install.md
      - how-to/microscope-files.md
      - how-to/tracing.md
      - how-to/curves.md
      - how-to/experiments.md
      - how-to/planning.md
      - how-to/networks.md
      - how-to/sheets.md
      - how-to/physics.md
      - how-to/reactions.md
      - how-to/timelines.md
      - how-to/workflow.md
      - how-to/cluster.md
  - Reference:
      - reference/interface.md
      - reference/api.md
      - reference/command-line.md
      - reference/formats.md
      - reference/images.md
  - Method:
      - method/exact.md
      - method/simulation.md
      - method/tracing.md
      - method/movies.md
      - method/curves.md
      - method/tracks.md
      - method/verification.md
      - method/benchmarks.md
  - Development:
      - architecture.md
