name: Check the equations
on: [push, pull_request]
permissions:
  contents: read

jobs:
  ecoverify:
    runs-on: ubuntu-latest
    defaults:
      run:
        working-directory: .
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Install ecoverify
        env:
          # ecoverify is installed from its git repository: git+https://HOST/OWNER/REPOSITORY@COMMIT
          ECOVERIFY_SOURCE: ${{ vars.ECOVERIFY_SOURCE }}
        run: |
          if [ -z "$ECOVERIFY_SOURCE" ]; then
            echo "::error::Set the repository variable ECOVERIFY_SOURCE (Settings > Secrets and variables > Actions > Variables) to the git URL of ecoverify, as git+https://HOST/OWNER/REPOSITORY@COMMIT."
            exit 1
          fi
          python -m pip install "ecoverify @ $ECOVERIFY_SOURCE"
      - name: Check the paper
        run: ecoverify run paper.tex paper.claims.toml
      - name: Show the summary
        if: ${{ !cancelled() }}
        run: test ! -f reports/latest/report.md || cat reports/latest/report.md >> "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-artifact@v7
        if: ${{ !cancelled() }}
        with:
          name: ecoverify-report
          path: reports/latest
