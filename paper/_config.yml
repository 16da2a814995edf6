title: GAMP, reproduced
author: the GAMP harness contributors
copyright: "2026"
only_build_toc_files: true
bibtex_bibfiles: [references.bib]

execute:
  # The extension empties this cache, and fills it by running the pages side by side.
  execute_notebooks: cache
  allow_errors: false
  # With warnings as errors, any text on stderr fails the build.
  stderr_output: error
  timeout: 1200

parse:
  # Not linkify, which takes a file's name for an address.
  myst_enable_extensions: [dollarmath]

html:
  use_issues_button: false
  use_repository_button: false

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
    - validation._book.extension
  config:
    autodoc_default_options: {members: true}
    autodoc_typehints: none
    bibtex_reference_style: author_year
    myst_heading_anchors: 3
    napoleon_google_docstring: false
    napoleon_use_ivar: true
    napoleon_use_rtype: false
    nb_code_prompt_hide: Hide the code
    nb_code_prompt_show: Show the code
    nb_merge_streams: true
    toc_object_entries_show_parents: hide
    html_theme_options:
      # Each chapter has a link to its notebook instead.
      use_download_button: false
      # The sidebar has the search field already.
      navbar_persistent: []
