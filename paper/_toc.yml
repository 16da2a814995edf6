format: jb-book
root: findings
chapters:
  - file: algorithms
  - file: evolution
  - file: experiment
  - file: identities
  - file: replica
  - file: sweeps
  - file: studies
  - file: limits
  - file: vamp
  - file: complex
  - file: errata
  - file: own-model
