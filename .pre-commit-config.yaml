# The linters of .ci/run, from the environment that tests/run makes. Nothing is downloaded.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types_or: [python, jupyter]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, jupyter, markdown]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        files: ^bayespair/
        pass_filenames: false
      - id: layers
        name: imports point one way
        entry: .venv/bin/lint-imports
        language: system
        files: ^bayespair/
        pass_filenames: false
