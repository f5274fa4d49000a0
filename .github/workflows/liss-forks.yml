# Offers fixes on pull requests from forks. It takes effect once it is on the default branch.
# Its token can write, so it must never check out or run the pull request's code.
name: Liss for forks

on: # zizmor: ignore[dangerous-triggers] the fork's report is read as data, and nothing of it is run
  workflow_run:
    workflows: [Liss]
    types: [completed]

permissions: {}

concurrency:
  group: liss-${{ github.event.workflow_run.head_repository.id }}-${{ github.event.workflow_run.head_branch }}

jobs:
  suggest:
    name: suggest
    if: >-
      github.event.workflow_run.event == 'pull_request' &&
      github.event.workflow_run.head_repository.full_name != github.repository &&
      (github.event.workflow_run.conclusion == 'success' || github.event.workflow_run.conclusion == 'failure')
    runs-on: ubuntu-latest
    timeout-minutes: 15
    permissions:
      actions: read # to download the report
      contents: read
      pull-requests: write # to comment
    steps:
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
        with:
          persist-credentials: false
      - uses: ./.github/actions/liss-suggest # zizmor: ignore[self-repository] actionlint 1.7 refuses $/
