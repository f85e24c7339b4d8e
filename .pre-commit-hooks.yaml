- id: ecoverify
  name: ecoverify
  description: Check the equations of a manuscript.
  # A chapter cannot be checked without its root, so the hook is given the project and not the changed files.
  entry: ecoverify run
  args: ["."]
  pass_filenames: false
  files: (?i)\.(tex|ltx|sty|cls|md|markdown|qmd|rmd|ipynb)$
  language: python
  require_serial: true
