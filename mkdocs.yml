site_name: equigrid
theme:
  name: readthedocs
  highlightjs: false
use_directory_urls: false
strict: true
hooks:
  - docs/linked.py
  - docs/mathml.py
  - docs/notebooks.py
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/reference]
          options:
            extensions: [griffe_sphinx] # reads the comments that start with #:
            docstring_style: null
            filters: ["!^_", "!^model_config$"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
exclude_docs: |
  *.py
  __pycache__/
extra_css:
  - site.css
markdown_extensions:
  - tables
  - md_in_html
  - pymdownx.superfences
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.arithmatex:
      generic: true
not_in_nav: lessons/answers/*
nav:
  - index.md
  - glossary.md
  - The models:
      - models/dispatch.md
      - models/nash.md
      - models/oligopoly.md
      - models/zonal.md
      - models/sce.md
      - models/vpp.md
      - models/mpc.md
      - models/fairplay.md
  - Lessons:
      - About the lessons: lessons/index.md
      - 1. The auction: lessons/auction.md
      - 2. Prices on a network: lessons/dispatch.md
      - 3. Line outages: lessons/contingencies.md
      - 4. Zones and redispatch: lessons/zonal.md
      - 5. Storage: lessons/storage.md
      - 6. Reserves: lessons/reserves.md
      - 7. Commitment: lessons/commitment.md
      - 8. Uncertainty and balancing: lessons/uncertainty.md
      - 9. Market power: lessons/oligopoly.md
      - 10. Kinds of game: lessons/games.md
      - 11. Leaders: lessons/leaders.md
      - 12. Investment: lessons/investment.md
      - Bidding: lessons/nash.md
      - A price cap: lessons/sce.md
      - Fair prices: lessons/vpp.md
      - Ramps and horizons: lessons/mpc.md
      - Rationing: lessons/fairplay.md
  - Run your own market:
      - commands.md
      - api.md
      - files.md
      - markets.md
      - reserves.md
      - commitment.md
      - contingencies.md
      - investment.md
      - exports.md
      - matpower.md
      - networks.md
  - Study an answer:
      - compare.md
      - explain.md
      - sweeps.md
      - regimes.md
      - derive.md
  - Check the papers:
      - claims.md
      - proofs.md
      - findings/nash.md
      - findings/sce.md
      - findings/vpp.md
      - findings/mpc.md
      - findings/fairplay.md
  - Write your own:
      - games.md
      - own-claims.md
      - adding-a-part.md
      - adding-a-model.md
      - reference.md
  - How it works:
      - solvers.md
      - methods/nash.md
      - methods/sce.md
      - "vpp: derivations": models/vpp-derivations.md
      - methods/mpc.md
      - methods/fairplay.md
      - performance.md
      - source.md
