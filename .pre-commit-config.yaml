# The checks of `make lint`, with the pinned versions. Turn them on with: pre-commit install
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff and mypy
        entry: make lint
        language: system
        types: [python]
        pass_filenames: false
