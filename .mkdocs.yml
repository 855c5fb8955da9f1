site_name: volfit
site_description: Fit, compare and forecast volatility models
use_directory_urls: false  # so that the built pages also open from disk

theme:
  name: material
  font: false  # load nothing from other hosts
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [style.css]

nav:
  - Start: [index.md, tutorial.md, glossary.md, coming-from.md, changes.md]
  - Tasks:
      - files.md
      - choosing.md
      - ensemble.md
      - forecasting.md
      - events.md
      - backtesting.md
      - intraday.md
      - command-line.md
      - portfolios.md
      - holdings.md
      - many-series.md
      - plots.md
      - saving.md
      - own-model.md
  - The papers: [thesis.md, papers.md, calibration.md, stylized-facts.md, theory.md]
  - Reference: [models.md, limits.md, api.md, rankings.md, performance.md, coverage.md]
  - The code: [architecture.md, compiling.md]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          # The source is read, not imported: the lazy names of volfit/__init__.py are found
          # through its TYPE_CHECKING imports.
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            # VolatilityModel documents the options that its subclasses take.
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
