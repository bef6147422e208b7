site_name: cpf
site_description: Particle filters and lidar localization for Python, exportable as C and Verilog
site_dir: build/site
use_directory_urls: false # so that the pages open from disk, though search needs a server
hooks: [tools/manual/site_hooks.py]

theme:
  name: material
  font: false # the site loads nothing from elsewhere
  palette: { primary: white, accent: blue }
  icon: { logo: material/scatter-plot }
  features: [navigation.tabs, navigation.footer, content.code.copy, search.highlight]
extra_css: [style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              ignore_init_summary: true
              warnings: false # one entry may name several parameters
            extensions: [tools/manual/true_defaults.py]
            filters: # the rest are what cpf's own modules call
              - "!^_"
              - "!^(log_density|log_tail|moments|entries|sample|spans|square_root|reads|noting|of)$"
              - "!^(from_steps|value_numbers|even_total|coarsest|holding)$"
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: true
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Start:
      - Overview: index.md
      - install.md
      - tutorial.md
      - for-robots.md
      - for-firmware.md
      - for-statistics.md
      - examples/index.md
      - migrating.md
  - Models:
      - models.md
      - tracing.md
      - measurements.md
      - learning.md
  - Filters:
      - filters.md
      - particle-filters.md
      - proposals.md
      - variants.md
      - kalman.md
      - rao-blackwell.md
      - grids.md
      - smoothing.md
  - Robots:
      - localization.md
      - localizer-accuracy.md
      - amcl.md
      - ros.md
      - export-localizer.md
  - Hardware:
      - export.md
      - export-costs.md
      - firmware-builds.md
      - fixed-point.md
      - porting.md
      - specification.md
      - integer-specification.md
  - Running:
      - commands.md
      - formats.md
      - reproducibility.md
      - performance.md
      - compiling.md
      - replication.md
      - islands.md
  - API: [] # the hooks fill it
  - Project:
      - changelog.md
      - contributing.md
      - architecture.md
      - design.md
      - extending.md
      - papers.md
