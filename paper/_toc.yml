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
      - file: inference
      - file: limits
      - file: vamp
      - file: complex
      - file: structure
      - file: studies
      - file: own-model
      - file: own-amp
      - file: bibliography
  # A build copies docs/ to manual/.
  - caption: "Manual: first steps"
    chapters:
      - file: manual/install
      - file: manual/tutorial
      - file: manual/reference
      - file: manual/recipes
  - caption: "Manual: guides"
    chapters:
      - file: manual/models
      - file: manual/own-models
      - file: manual/data
      - file: manual/regression
      - file: manual/inference
      - file: manual/files
      - file: manual/theory
      - file: manual/experiments
      - file: manual/sweeps
      - file: manual/clusters
      - file: manual/figures
      - file: manual/vamp
      - file: manual/complex
      - file: manual/structure
      - file: manual/audit
      - file: manual/validation
  - caption: "Manual: look-up"
    chapters:
      - file: manual/glossary
      - file: manual/solver-rules
      - file: manual/performance
      - file: manual/architecture
      - file: manual/api
        sections:
          - glob: reference/*
