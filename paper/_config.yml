title: GAMP, reproduced
author: the GAMP harness contributors
copyright: "2026"
only_build_toc_files: true

execute:
  # The extension empties this cache, and fills it by running the pages side by side.
  execute_notebooks: cache
  allow_errors: false
  # With warnings as errors, any text on stderr fails the build.
  stderr_output: error
  timeout: 1200

html:
  use_issues_button: false
  use_repository_button: false

sphinx:
  extra_extensions:
    - sphinx-mathjax-offline
    - validation._book.extension
  config:
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_merge_streams: true
    html_theme_options:
      use_download_button: false
      # The sidebar has the search field already.
      navbar_persistent: []
