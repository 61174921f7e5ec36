site_name: pmcmc
site_description: Bayesian inference in state-space models by particle MCMC
site_dir: build/site
# With plain file names and no web fonts, the site opens from a disk with no network.
use_directory_urls: false
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [site/style.css]
hooks: [docs/site/hooks.py]
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: null
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How to:
      - how-to/read-data.md
      - how-to/fetch-data.md
      - how-to/own-model.md
      - how-to/arrays-and-priors.md
      - how-to/time-and-panels.md
      - how-to/counts.md
      - how-to/own-family.md
      - how-to/study-files.md
      - how-to/fit.md
      - how-to/shadow-rate.md
      - how-to/premia.md
      - how-to/other-countries.md
      - how-to/monthly-round.md
      - how-to/states.md
      - how-to/check.md
      - how-to/forecast.md
      - how-to/shocks.md
      - how-to/report.md
      - how-to/export.md
      - how-to/samplers.md
      - how-to/long-runs.md
  - Models:
      - Long-run risks: models/long-run-risks.md
      - Wu-Xia: models/wu-xia.md
      - Krippner-Kortela: models/kortela.md
      - An uncertain bound: models/uncertain-bound.md
      - New Keynesian: models/new-keynesian.md
      - Option densities: models/option-densities.md
      - Seven classics: models/classics.md
      - Stochastic volatility: models/stochastic-volatility.md
      - Local level: models/local-level.md
  - Replications:
      - Branger et al.'s estimates: replication/estimates.md
      - Their Section 5: replication/section-5.md
      - Term premia and shadow rates to 2025: replication/term-premia.md
      - The classics: replication/classics.md
  - Methods:
      - methods/filters.md
      - methods/samplers.md
      - methods/pricing.md
      - benchmarks.md
  - Reference:
      - reference/commands.md
      - reference/functions.md
      - reference/model-classes.md
      - reference/filters.md
      - reference/results.md
      - reference/term-structure.md
      - reference/bound-theory.md
      - reference/plots.md
      - reference/data-formats.md
      - reference/shipped-data.md
      - reference/run-folder.md
