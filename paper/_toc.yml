format: jb-book
root: findings
parts:
  - caption: The paper
    chapters:
      - file: algorithms
      - file: evolution
      - file: experiment
      - file: identities
      - file: ledger
      - file: errata
  - caption: Beyond the paper
    chapters:
      - file: replica
      - file: sweeps
      - file: learning
      - file: limits
      - file: vamp
      - file: complex
      - file: studies
      - file: own-model
      - file: own-amp
      - file: bibliography
  - caption: Manual
    # A build copies docs/ to manual/.
    chapters:
      - file: manual/install
      - file: manual/validation
      - file: manual/reference
      - file: manual/audit
      - file: manual/models
      - file: manual/theory
      - file: manual/experiments
      - file: manual/sweeps
      - file: manual/clusters
      - file: manual/figures
      - file: manual/data
      - file: manual/regression
      - file: manual/files
      - file: manual/vamp
      - file: manual/complex
      - file: manual/performance
      - file: manual/architecture
      - file: manual/api
        sections:
          - glob: reference/*
