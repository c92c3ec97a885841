site_name: simstudy
site_description: Monte Carlo studies of methods for meta-analysis
use_directory_urls: false  # so that the site opens from the disk
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: "/*.py"  # the scripts that build the manual, and not the examples it links to
not_in_nav: |
  /results/**
  /configs/**
hooks: [docs/hooks.py]
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: {show_root_heading: true, show_source: false, separate_signature: true, heading_level: 2, members: false}
nav:
  - index.md
  - Tutorial:
      - tutorial.md
  - How-to guides:
      - reproduce.md
      - estimators.md
      - data-models.md
      - replicate.md
      - reports.md
      - cluster.md
      - extending.md
      - own-data.md
      - power.md
      - upgrading.md
      - development.md
  - Reference:
      - configs.md
      - formulas.md
      - own-files.md
      - methods.md
      - results.md
      - python.md
      - api.md
      - glossary.md
      - bibliography.md
  - Explanation:
      - method.md
      - exact.md
      - hard-cases.md
      - reproducibility.md
      - performance.md
extra_css: [tables.css]
